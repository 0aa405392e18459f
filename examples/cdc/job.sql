-- Orders in MySQL, joined with customers in Postgres, kept up to date in a Kafka topic and in a table.
-- Make the tables with mysql.ddl and postgres.ddl. docs/cdc.md has the command, which also resumes after a crash.
SET 'execution.checkpointing.interval' = '1 s';
SET 'execution.checkpointing.dir' = '${CHECKPOINTS}';

CREATE TABLE orders (
  id BIGINT,
  customer BIGINT,
  status STRING,
  amount DECIMAL(10, 2),
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '127.0.0.1', 'port' = '${MYSQL_PORT}', 'username' = '${USER}', 'password' = '${PASSWORD}',
  'database-name' = 'shop', 'table-name' = 'orders',
  'scan.incremental.snapshot.chunk.size' = '100'
);

CREATE TABLE customers (
  id BIGINT,
  name STRING,
  city STRING,
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'postgres-cdc',
  'hostname' = '127.0.0.1', 'port' = '${POSTGRES_PORT}', 'username' = '${USER}', 'password' = '${PASSWORD}',
  'database-name' = 'postgres', 'schema-name' = 'public', 'table-name' = 'customers',
  'slot.name' = 'order_report'
);

-- Both sinks show only what a checkpoint holds, so a crash leaves no row behind that the job knows nothing of.
CREATE TABLE report_topic (
  id BIGINT,
  name STRING,
  city STRING,
  amount DECIMAL(10, 2),
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'upsert-kafka',
  'properties.bootstrap.servers' = '${KAFKA}', 'topic' = 'order_report',
  'key.format' = 'json', 'value.format' = 'json',
  'sink.delivery-guarantee' = 'exactly-once', 'sink.transactional-id-prefix' = 'order_report'
);

CREATE TABLE report_table WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:postgresql://127.0.0.1:${POSTGRES_PORT}/postgres', 'username' = '${USER}', 'password' = '${PASSWORD}',
  'table-name' = 'order_report'
) LIKE report_topic (EXCLUDING OPTIONS);

CREATE TEMPORARY VIEW report AS
SELECT o.id, c.name, c.city, o.amount
FROM orders AS o
JOIN customers AS c ON o.customer = c.id
WHERE o.status <> 'cancelled';

EXECUTE STATEMENT SET BEGIN
  INSERT INTO report_topic SELECT * FROM report;
  INSERT INTO report_table SELECT * FROM report;
END;
