-- Which meters have data poor enough to send someone to look?
SELECT
    meter_id,
    round(coverage_pct, 1) AS coverage_pct,
    longest_gap_hours, longest_zero_hours, longest_flat_hours, spikes, suspect_zone
FROM meter_quality AS quality
WHERE quality.coverage_pct < 95 OR greatest(longest_gap_hours, longest_zero_hours, longest_flat_hours) >= 72
    OR spikes > 0 OR suspect_zone
ORDER BY quality.coverage_pct, meter_id;
