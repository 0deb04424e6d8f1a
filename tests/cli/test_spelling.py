import pytest

from gswt.cli.spelling import in_options


@pytest.mark.parametrize(
    ("python", "command_line"),
    [
        (
            "Give `sigma_floor=4.5`, or use `gswt.clean`.",
            "Give --sigma-floor 4.5, or use gswt clean.",
        ),
        ("`gswt.invert_map` takes `step`", "gswt map takes --grid"),
        ("`wave='R'` or `basis='splines:42'`", "--wave R or --basis splines:42"),
        ("`at=(10.5, -20)`, `path=[0, 0, 30, 100]`", "--at 10.5 -20, --path 0 0 30 100"),
        ("`periods=[25, 50]`, `anisotropy=(2, 4)`", "--periods 25,50, --anisotropy 2,4"),
        ("`orbits=(1,)`, `statics=['station', 'event']`", "--orbits 1, --statics station,event"),
        ("`damping={'L': 100, 'R': 300}`", "--damping L=100,R=300"),
        ("`region=(-10, 40, 30, 60)`", "--region -10/40/30/60"),
        ("`force=True`, `path_weights=False`", "--force, --no-path-weights"),
        ("`spherical=False`", "--flat"),
        ("`sheet='Love, 20 s'`, `columns='vs(m/s)'`", "--sheet 'Love, 20 s', --columns 'vs(m/s)'"),
        ("`sheet='a `wave` b'` or `wave`", "--sheet 'a `wave` b' or --wave"),
        ("The heading 'my `period`' is no `period`.", "The heading 'my `period`' is no --period."),
        ('The heading "it\'s `kind`" is no `kind`.', 'The heading "it\'s `kind`" is no --kind.'),
        ("A file's `wave` and the stations' `kind`", "A file's --wave and the stations' --kind"),
        ("Give `columns` in `gswt.read_map`.", "Give --columns."),
        ("Give `on_prem=True` to `gswt.read_earth`.", "Give --on-prem."),
        (
            "Give `wave` in `gswt.read`, or `model` in `gswt.read_earth`.",
            "Give --wave, or --model.",
        ),
        ("Give `kind` when reading it with `gswt.read`.", "Give --kind when reading it."),
    ],
)
def test_a_message_is_respelt(python, command_line):
    assert in_options(python) == command_line
