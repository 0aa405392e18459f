-- Run this in the MySQL or MariaDB database `shop`.
CREATE TABLE orders (
  id BIGINT PRIMARY KEY,
  customer BIGINT NOT NULL,
  status VARCHAR(16) NOT NULL,
  amount DECIMAL(10, 2) NOT NULL
);

INSERT INTO orders VALUES (1, 1, 'paid', 25.00), (2, 2, 'paid', 12.50), (3, 1, 'cancelled', 7.00);
