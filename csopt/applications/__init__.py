"""Detection, embeddings, group testing, and learning functions from point samples."""

import lazy_loader as _lazy_loader

# The public names are listed in __init__.pyi, so that only learning functions loads the solvers.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
