"""Writing tables as CSV."""

from gswt.deferred import pd
from gswt.files import FilePath, replacing
from gswt.io.tables.labelled_rows import kept_as_text


def write_csv(table: "pd.DataFrame", path: FilePath, digits: int | None = None) -> None:
    """Numbers keep every digit unless `digits` is given. A name ending in .gz is compressed."""
    words = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.assign(**{name: table[name].map(kept_as_text) for name in words})
    with replacing(path) as draft:
        table.to_csv(draft, index=False, float_format=digits and f"%.{digits}g")
