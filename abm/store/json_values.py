"""Values as JSON can hold them."""

import math
from typing import Any

import numpy as np
import pandas as pd


def json_value(value: Any) -> Any:
    """Python's own types all the way down, with None for what is missing or infinite."""
    if isinstance(value, pd.DataFrame):
        return json_value(value.astype(object).to_dict("records"))
    if isinstance(value, dict):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_value(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    is_unknown = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if is_unknown else value
