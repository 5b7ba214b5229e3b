"""The family's rows in the table of the methods of `minimize`."""

from .._base.method import Method
from . import cobyla, cobyqa

METHODS: tuple[Method, ...] = (cobyla.METHOD, cobyqa.METHOD)
