"""Carbon dioxide from cars, by their mean speed."""

import numpy as np

_KM_A_MILE = 1.609344
# ln(grams a mile) as a polynomial in mph, for southern California's cars and light trucks in real
# traffic (Barth and Boriboonsomsin 2008). The highest power is first.
_CURVE = (2.38630156e-7, -4.9451361017e-5, 3.915102063854e-3, -0.138565467462594, 7.61353499496556)


def co2_grams_a_km(km_an_hour: np.ndarray) -> np.ndarray:
    return np.exp(np.polyval(_CURVE, np.clip(km_an_hour / _KM_A_MILE, 5, 80))) / _KM_A_MILE
