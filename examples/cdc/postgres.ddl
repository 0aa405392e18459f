-- Run this in the Postgres database `postgres`, on a server with wal_level = logical.
CREATE TABLE customers (
  id BIGINT PRIMARY KEY,
  name TEXT NOT NULL,
  city TEXT NOT NULL
);
ALTER TABLE customers REPLICA IDENTITY FULL;

INSERT INTO customers VALUES (1, 'first', 'Lisbon'), (2, 'second', 'Osaka');

CREATE TABLE order_report (
  id BIGINT PRIMARY KEY,
  name TEXT,
  city TEXT,
  amount NUMERIC(10, 2)
);
