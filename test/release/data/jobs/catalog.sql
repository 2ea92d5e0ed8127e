CREATE CATALOG shop WITH ('type' = 'generic_in_memory');
CREATE DATABASE shop.sales COMMENT 'What was sold';
CREATE TABLE shop.sales.events (id INT PRIMARY KEY NOT ENFORCED COMMENT 'Its number', who STRING, amount DECIMAL(10, 2), ts TIMESTAMP(3),
  doubled AS amount * 2, `file.name` STRING METADATA VIRTUAL, WATERMARK FOR ts AS ts - INTERVAL '20' SECOND)
  WITH ('connector' = 'filesystem', 'path' = 'in', 'format' = 'json');
USE shop.sales;
CREATE VIEW `big spenders` (name, total) COMMENT '李雷 too' AS SELECT who, SUM(doubled) FROM events GROUP BY who;
