-- The branches that come nearest to their capacity.
SELECT branch,
    max(abs(flow_mw) / if(flow_mw >= 0, forward_capacity_mw, reverse_capacity_mw)) AS peak_loading
FROM results.branch_flows
JOIN market.branches USING (case_id, interval_start, branch)
GROUP BY branch
ORDER BY peak_loading DESC
LIMIT 10
