-- What the pages' short examples take for granted. A page that declares one of these uses its own.
CREATE TABLE orders (id INT, customer INT, amount DECIMAL(10, 2), PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = 'orders', 'format' = 'debezium-json');
CREATE TABLE customers (id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED)
WITH ('connector' = 'filesystem', 'path' = 'customers', 'format' = 'debezium-json');
CREATE TABLE wide (id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'print');
CREATE TABLE archive (id INT, amount DECIMAL(10, 2), PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'print');
CREATE TABLE clicks (id INT) WITH ('connector' = 'datagen');
CREATE TABLE sessions (id INT, clicks BIGINT, seen TIMESTAMP_LTZ(3)) WITH ('connector' = 'print');
