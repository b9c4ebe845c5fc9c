-- What each trader earned and paid, in $ over all the hours solved.
SELECT trader, sum(energy_dollars) AS energy, sum(reserve_dollars) AS reserve,
    if(count(net_dollars) = count(*), sum(purchase_dollars), NULL) AS purchases,
    energy + reserve - purchases AS net
FROM market.trader_revenue
GROUP BY trader
ORDER BY net DESC
