"""Measure how often 95% intervals cover the true mean of generated daily gains.

    python benchmarks/intervals.py

It prints the tables of docs/formulations/judging-policies.md: offerstack's own SQL, and
methods that it might have used instead.
"""

from collections.abc import Callable, Iterator

import duckdb
import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import fft, signal, stats

from offerstack.sql import scripts

Floats = NDArray[np.float64]
#: From a row of daily gains for each series, the lower and upper ends of their intervals.
Method = Callable[[Floats], tuple[Floats, Floats]]

SERIES, DAYS, RESAMPLES = 2000, (14, 30, 90, 365), 199


def generated(days: int) -> Iterator[tuple[str, Floats, float]]:
    """Each kind of series, with its true mean."""
    random, day = np.random.default_rng([1, days]), np.arange(days)

    def noise() -> Floats:
        return random.standard_normal((SERIES, days))

    def persistent(correlation: float = 0.9) -> Floats:
        shocks = random.standard_normal((SERIES, days + 300))
        return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)[:, 300:]

    yield "Independent", noise(), 0
    yield "Persistent", persistent() + noise() / np.sqrt(48), 0
    yield "Persistent, noisy days", persistent() + noise(), 0
    yield "Weekly cycle", persistent() + 2 * (day % 7 > 4), 2 * np.mean(day % 7 > 4)
    yield "Skewed", np.exp(1.5 * noise()), np.exp(1.5**2 / 2)
    yield "Skewed, persistent", np.exp(1.5 * (persistent() + noise()) / 2**0.5), np.exp(1.5**2 / 2)
    yield (
        "Change of level",
        (day >= days / 2) * (1 + noise() / 2) + noise() / 20,
        np.mean(day >= days / 2),
    )
    switches = random.random((SERIES, days)) < np.where(day, 0.05, 0.5)
    yield "Spells", switches.cumsum(axis=1) % 2 * (1 + noise() / 2) + noise() / 20, 0.5
    yield "More persistent", persistent(0.97), 0


def offerstack(gains: Floats) -> tuple[Floats, Floats]:
    series, day = np.indices(gains.shape).reshape(2, -1)
    frame = pl.DataFrame({"series": series, "trading_date": day, "value": gains.ravel()})
    with duckdb.connect() as connection:
        connection.register("gains", frame.to_arrow())
        found = connection.sql(
            f"""WITH observations AS (FROM gains, (SELECT '' study, 1 comparisons, 1 weight)),
            {scripts("parts")["mean_intervals"]}
            SELECT low, high FROM intervals ORDER BY series"""
        ).pl()
    return found["low"].to_numpy(), found["high"].to_numpy()


def student(gains: Floats, variance: Floats, freedom: Floats | int) -> tuple[Floats, Floats]:
    margin = stats.t.ppf(0.975, freedom) * np.sqrt(variance)
    return gains.mean(axis=1) - margin, gains.mean(axis=1) + margin


def correlation_of(gains: Floats) -> Floats:
    """The correlation of neighbouring days, corrected for its bias in a short series."""
    centred = gains - gains.mean(axis=1, keepdims=True)
    found = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / (centred**2).sum(axis=1)
    return np.clip(found + (1 + 4 * found) / gains.shape[1], 0, 0.97)


def batch_means(gains: Floats) -> tuple[Floats, Floats]:
    """As many batches as the cube root of the number of half hours."""
    count = int(np.ceil(np.cbrt(48 * gains.shape[1])))
    means = np.array([batch.mean(axis=1) for batch in np.array_split(gains, count, axis=1)])
    return student(gains, means.var(axis=0, ddof=1) / count, count - 1)


def block_bootstrap(gains: Floats) -> tuple[Floats, Floats]:
    """Circular and studentised, with the block length that is best for the series' AR(1) fit."""
    random, days, ends = np.random.default_rng(0), gains.shape[1], []
    for row, fitted in zip(gains, correlation_of(gains), strict=True):
        best = np.cbrt(1.5 * days * (2 * fitted / (1 - fitted**2)) ** 2)
        length = int(np.clip(round(best), 1, days // 4))
        blocks = np.convolve(np.r_[row, row[: length - 1]], np.ones(length) / length, "valid")
        drawn = random.choice(blocks, (RESAMPLES, days // length))
        pivots = (drawn.mean(axis=1) - row.mean()) / np.maximum(drawn.std(axis=1), 1e-12)
        ends.append(
            row.mean() - blocks.std() * np.quantile(pivots, [0.975, 0.025], method="weibull")
        )
    low, high = np.transpose(ends)
    return low, high


def autoregression(gains: Floats) -> tuple[Floats, Floats]:
    """AR(1), with fewer degrees of freedom for the doubt in its correlation."""
    days, fitted = gains.shape[1], correlation_of(gains)
    inflation = (1 + fitted) / (1 - fitted)
    shocks = gains[:, 1:] - fitted[:, None] * gains[:, :-1]
    variance = shocks.var(axis=1, ddof=1) / (1 - fitted) ** 2 / days
    return student(gains, variance, np.maximum(days / (1 + 2 * inflation), 2))


def cosines(gains: Floats, count: int = 4) -> tuple[Floats, Floats]:
    """Equal-weighted cosines."""
    powers = fft.dct(gains, norm="ortho")[:, 1 : count + 1] ** 2
    return student(gains, powers.mean(axis=1) / gains.shape[1], count)


def main() -> None:
    methods: list[Method] = [offerstack, batch_means, block_bootstrap, autoregression, cosines]
    rows = []
    for days in DAYS:
        for name, gains, mean in generated(days):
            # The width that one would use if one knew how the series' mean is distributed.
            ideal = np.ptp(np.quantile(gains.mean(axis=1), [0.025, 0.975]))
            for method in methods:
                low, high = method(gains)
                covered, width = np.mean((low <= mean) & (mean <= high)), np.median(high - low)
                rows.append((name, days, method.__name__, f"{covered:.0%} ({width / ideal:.1f})"))
    table = pl.DataFrame(rows, ["series", "days", "method", "covered"], orient="row")
    with pl.Config(tbl_formatting="MARKDOWN", tbl_rows=-1, tbl_hide_column_data_types=True):
        print(table.filter(method="offerstack").pivot("days", index="series", values="covered"))
        print(table.pivot("method", index=["days", "series"], values="covered"))


if __name__ == "__main__":
    main()
