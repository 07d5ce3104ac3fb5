"""Fund liabilities with bonds at least cost under a limit on risk."""

import lazy_loader

__version__ = "0.1.0"

# CVXPY and pandas take seconds to import, which `riskcfm --help` should not wait for.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
