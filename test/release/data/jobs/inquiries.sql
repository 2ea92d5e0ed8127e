SET 'execution.runtime-mode' = 'batch';
USE shop.sales;
SHOW TABLES;
SHOW CREATE TABLE events;
SELECT * FROM `big spenders` ORDER BY name;
