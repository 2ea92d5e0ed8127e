SELECT lot, price * (2 + 3) AS scaled FROM bids WHERE 1 = 1 AND price > 10;

SELECT bidder, window_start, COUNT(*) AS n
FROM TUMBLE(TABLE bids, DESCRIPTOR(ts), INTERVAL '1' MINUTE)
WHERE price > 0 GROUP BY bidder, window_start, window_end;

SELECT bidder, SESSION_END(ts, INTERVAL '10' SECOND) AS ended, SUM(price) AS spent
FROM bids GROUP BY bidder, SESSION(ts, INTERVAL '10' SECOND);

SELECT l.title, b.price FROM lots l, bids b WHERE l.id = b.lot AND l.seller = 7 AND b.price > 100;

SELECT l.title FROM lots l JOIN bids b ON l.id = b.lot AND b.ts BETWEEN l.ts AND l.ts + INTERVAL '1' HOUR;

SELECT b.price FROM bids b LEFT JOIN people p ON b.bidder = p.id WHERE p.city = 'Porto';

SELECT name FROM people p WHERE NOT EXISTS (SELECT 1 FROM bids b WHERE b.bidder = p.id);

SELECT name, (SELECT COUNT(*) FROM bids b WHERE b.bidder = p.id) AS n FROM people p;

SELECT lot, price FROM bids QUALIFY ROW_NUMBER() OVER (PARTITION BY lot ORDER BY price DESC) <= 3;

WITH counted AS (
  SELECT window_start, window_end, lot, COUNT(*) AS n, MAX(price) AS unused
  FROM HOP(TABLE bids, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '10' SECOND)
  GROUP BY window_start, window_end, lot)
SELECT c.lot
FROM counted c JOIN (SELECT window_start, window_end, MAX(n) AS n FROM counted GROUP BY window_start, window_end) m
  ON c.window_start = m.window_start AND c.window_end = m.window_end AND c.n = m.n;

SELECT region, item, SUM(amount) AS total FROM sales WHERE dt >= DATE '2031-01-01' GROUP BY ROLLUP (region, item);

EXECUTE STATEMENT SET BEGIN
  INSERT INTO totals SELECT bidder, SUM(price) FROM bids GROUP BY bidder;
  INSERT INTO totals SELECT seller, COUNT(*) FROM lots GROUP BY seller;
END;
