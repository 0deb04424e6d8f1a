"""Surface-wave tomography on JAX.

    data = gswt.read("R0035.1.txt", "R0075.1.txt", "R0150.1.txt")
    model = gswt.invert(data)
    gswt.evaluate(model, lat=32, lon=90, period=50)
    gswt.save(model, "model.h5")

The names in `__all__` and the command line are the public interface. All else is internal.
"""

import lazy_loader

# __init__.pyi lists the names. Each is imported on first use, so a run loads only what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
