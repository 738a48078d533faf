/** The pipeline and the sample records that `dlq init --yaml` writes. */

export function yamlPipeline(name: string): string {
  return `# yaml-language-server: $schema=../node_modules/kafka-lambda-dlq/docs/pipeline.schema.json
# Every key is described in node_modules/kafka-lambda-dlq/docs/yaml.md.
source:
  type: kafka
  topic: ${name}
  value.format: canal-json
  # Canal writes every column as text. A value that does not fit its type becomes a dead letter.
  json.infer-schema.fixed-types: id BIGINT, total DECIMAL(10, 2)

transform:
  - source-table: shop.orders
    projection: id, total
    primary-keys: id

sink:
  type: kafka
  topic: ${name}.debezium
  value.format: debezium-json
  partition.strategy: hash-by-key
`;
}

const change = (type: string, id: string, total: string, old?: object): { key: string; value: object } => ({
  key: id,
  value: {
    database: 'shop',
    table: 'orders',
    type,
    data: [{ id, total, note: 'left out' }],
    old: old && [old],
  },
});

export const SAMPLE_CHANGES = [
  change('INSERT', '1', '30.00'),
  change('INSERT', '2', 'free'),
  change('UPDATE', '1', '12.50', { total: '30.00' }),
];
