"""What the reports read. Anything that grows with the number of meters is summed or cut short in SQL."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from drbaseline.store.database import connect

TOTAL_ROWS = "total_rows"  # in a table that may be cut short: how many rows it had
MOST_ROWS = 1000
MOST_EXTREMES = 10
MOST_EVENTS = 100


def _first_rows(query: str) -> str:
    return f"SELECT *, (SELECT count(*) FROM ({query})) AS {TOTAL_ROWS} FROM ({query} LIMIT {MOST_ROWS})"


def _latest_events(view: str) -> str:
    return f"""
        SELECT *, (SELECT count(*) FROM {view}) AS {TOTAL_ROWS} FROM {view}
        WHERE event_id IN (
            SELECT event_id FROM {view} GROUP BY ALL ORDER BY max(start) DESC, event_id LIMIT {MOST_EVENTS}
        ) ORDER BY method, basis, start, event_id"""


def _extremes(direction: str) -> str:
    return f"""
        FROM resource_scores WHERE pool_size = (SELECT min(pool_size) FROM scores) AND behaviour = 'honest'
        QUALIFY row_number() OVER (PARTITION BY method ORDER BY excess_payment {direction}) <= {MOST_EXTREMES}
    """


_BY_METHOD = "ORDER BY pool_size, method, behaviour"

QUERIES = {
    "runs": "FROM runs ORDER BY run_id DESC LIMIT 1",
    "methods": "FROM methods",
    "notices": "FROM notices",
    "proxy_events": "FROM proxy_events ORDER BY day_set, start",
    "scores": f"FROM scores {_BY_METHOD}",
    "comparisons": f"FROM comparisons WHERE measure = 'payment_error' {_BY_METHOD}, other_method",
    "random_day_scores": f"FROM random_day_scores {_BY_METHOD}",
    "sweep_scores": f"FROM sweep_scores {_BY_METHOD}, m, cap",
    "score_breakdowns": f"""
        FROM score_breakdowns WHERE breakdown != 'event' OR pool_size = (SELECT min(pool_size) FROM scores)
        {_BY_METHOD}, breakdown, part""",
    "score_spread": f"FROM score_spread {_BY_METHOD}",
    "resource_extremes": f"""
        ({_extremes("DESC")}) UNION ({_extremes("ASC")}) ORDER BY method, excess_payment DESC, resource_id""",
    "control_tests": """
        SELECT pool_size, count(*) AS resources, 100 * avg(COLUMNS('^passes.*')::INTEGER) AS "\\0_pct"
        FROM control_validation GROUP BY pool_size ORDER BY pool_size""",
    "break_even": "FROM break_even ORDER BY pool_size, method",
    "event_loads": "FROM event_loads WHERE pool_size = (SELECT max(pool_size) FROM scores) ORDER BY ALL",
    "mean_baselines": """
        SELECT method, behaviour, event_id, start, avg(baseline_kwh) AS baseline_kwh
        FROM baselines WHERE pool_size = (SELECT max(pool_size) FROM scores) GROUP BY ALL""",
    "participation": f"FROM participation {_BY_METHOD}",
    "forecast_coverage": "FROM forecast_coverage ORDER BY pool_size, range_pct",
    "program_findings": "FROM program_findings",
    "price_response": "FROM price_response ORDER BY price_per_kwh",
    "segment_price_response": _first_rows("FROM segment_price_response ORDER BY price_per_kwh DESC, segment"),
    "line_scores": "FROM line_scores ORDER BY elasticity DESC, reward_per_kwh, pool_size",
    "lines": "FROM lines ORDER BY elasticity DESC, reward_per_kwh",
    "designs": "FROM designs ORDER BY pool_size, program DESC, call_probability, penalty_lambda",
    "operator_costs": "FROM operator_costs ORDER BY call_probability",
    "supply_curve": "FROM supply_curve ORDER BY load_mwh",
    "supply_threshold": "FROM supply_threshold",
    "calls": "FROM calls WHERE drawn ORDER BY event_id",
    "settlement": """
        SELECT method, basis, count(DISTINCT event_id) AS events,
               sum(paid_lines + penalty_lines)::BIGINT AS settled_lines,
               sum(COLUMNS('_lines$'))::BIGINT, sum(reduction_kwh) AS reduction_kwh,
               sum(COLUMNS('^(payment|penalty|amount|floored_amount)$'))
        FROM ledger_totals GROUP BY method, basis ORDER BY method, basis""",
    "flagged_lines": """
        SELECT status, count(*) AS lines FROM ledger WHERE status != 'settled'
        GROUP BY ALL ORDER BY 2 DESC, 1""",
    "ledger_totals": _latest_events("ledger_totals"),
    "load_impacts": _latest_events("load_impacts"),
    "control_checks": _first_rows("FROM control_checks ORDER BY event_id NULLS FIRST, method, basis"),
    "reason_counts": "FROM reason_counts ORDER BY pool_size, method NULLS FIRST, reason",
    "quality_summary": "FROM quality_summary",
    "quality_totals": """
        SELECT count(*) AS meters, coalesce(sum(readings), 0)::BIGINT AS readings,
               median(coverage_pct) AS median_coverage_pct, min(coverage_pct) AS least_coverage_pct,
               (SELECT count(*) FROM replaced_readings) AS replaced_readings
        FROM meter_quality""",
    "meter_quality": _first_rows("FROM meter_quality ORDER BY coverage_pct, meter_id"),
    "rejected_reasons": """
        SELECT reason, count(*) AS "rows" FROM rejected_rows GROUP BY ALL ORDER BY 2 DESC, 1""",
    "ingest_notices": _first_rows('FROM ingest_notices ORDER BY "count" DESC, source, code'),
    "sources": _first_rows(
        """SELECT source, kind, format, sha256, bytes, "rows", rejected_rows, loaded_at
           FROM sources WHERE is_current ORDER BY kind = 'readings', source_id"""
    ),
}


def read_tables(database: Path, names: Iterable[str] = QUERIES) -> dict[str, pl.DataFrame]:
    with connect(database, read_only=True) as connection:
        return {name: connection.sql(QUERIES[name]).pl() for name in names}
