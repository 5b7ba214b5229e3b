"""The functions of SciPy's that we hand calls on to.

They come from the modules that define them, because a program may have put ours in their place in `scipy.optimize`.
"""

from scipy.optimize._minimize import minimize
from scipy.optimize._optimize import show_options

__all__ = ["minimize", "show_options"]
