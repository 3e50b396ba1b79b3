"""The two defaults of photometry's `model_error`: fitted under systematics, and otherwise fixed."""

from sbfkit.core.parameters import Fitted

FIXED_SCATTER = 0.02
FITTED_SCATTER = Fitted(normal=(0.0, 0.03))
KEPT_DEFAULT = (
    f'"{{name}}" has model_error = {FIXED_SCATTER}, which is the default of a fit with no systematics, and so its '
    "scatter is not fitted. If you did not choose that value, remove the key."
)


def without_default(table: object) -> object:
    """An observation's keys, less a `model_error` that is only the default of the spec that they were copied from."""
    if not isinstance(table, dict):
        return table
    # A copy holds these very objects, whereas an equal value that the user stated is another object.
    is_default = any(table.get("model_error") is default for default in (FIXED_SCATTER, FITTED_SCATTER))
    return {key: part for key, part in table.items() if key != "model_error"} if is_default else table
