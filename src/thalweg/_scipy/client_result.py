"""Results for code that was written for SciPy, and knows nothing of our fields."""

from typing import Any

from .._base.result import Result


class ClientResult(Result):
    """It has ``method`` for whoever asks, but does not list it among its fields.

    lmfit copies every field onto its own result, whose ``method`` then chooses the method of the next fit.
    """

    def __missing__(self, name: str) -> Any:
        return vars(self)[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in vars(self)

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name, vars(self).get(name, default))


def with_method_unlisted(returned: Any) -> Any:
    """Whatever a function has returned, as a `ClientResult` if it is a result of ours."""
    if not (isinstance(returned, Result) and "method" in returned):
        return returned
    result = ClientResult(returned)
    object.__setattr__(result, "method", result.pop("method"))  # its own would make a field
    return result
