/** Reads roles out of a template and judges calls against them. A reference is written `<LogicalId>`. */

type Json = any;

export function render(value: Json): string {
  if (typeof value !== 'object') return String(value);
  if (value.Ref) return value.Ref === 'AWS::Partition' ? 'aws' : `<${value.Ref}>`;
  if (value['Fn::GetAtt']) return `<${value['Fn::GetAtt'][0]}>`;
  if (value['Fn::Join']) return value['Fn::Join'][1].map(render).join(value['Fn::Join'][0]);
  return JSON.stringify(value);
}

function matches(pattern: string, text: string): boolean {
  const escaped = pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('*', '.*').replaceAll('?', '.')}$`, 's').test(text);
}

const list = (value: Json): string[] => [value].flat().map(render);

/** The one resource whose logical id is `path` and a hash. */
export function logicalId(template: Json, path: string): string {
  const ids = Object.keys(template.Resources).filter((id) => new RegExp(`^${path}[0-9A-F]{8}$`).test(id));
  if (ids.length !== 1) throw new Error(`${ids.length} resources are named ${path}`);
  return ids[0];
}

export function roleOfFunction(template: Json, functionId: string): string {
  return template.Resources[functionId].Properties.Role['Fn::GetAtt'][0];
}

export function statementsOf(template: Json, roleId: string): Json[] {
  const attached = Object.values<Json>(template.Resources)
    .filter(
      ({ Type, Properties }) =>
        /Policy$/.test(Type) && Properties.Roles?.some(({ Ref }: Json) => Ref === roleId),
    )
    .map(({ Properties }) => Properties);
  const inline = template.Resources[roleId].Properties.Policies ?? [];
  // Within one account, a function's own policy is enough.
  const admitting = Object.values<Json>(template.Resources)
    .filter(
      ({ Type, Properties }) =>
        Type === 'AWS::Lambda::Permission' && render(Properties.Principal) === `<${roleId}>`,
    )
    .map(({ Properties }) => ({
      Effect: 'Allow',
      Action: Properties.Action,
      Resource: Properties.FunctionName,
    }));
  return [
    ...[...attached, ...inline].flatMap(({ PolicyDocument }) => PolicyDocument.Statement),
    ...admitting,
  ];
}

function holds(condition: Json, context: Record<string, string>): boolean {
  return Object.entries<Json>(condition ?? {}).every(([operator, keys]) =>
    Object.entries(keys).every(([key, patterns]) =>
      key in context
        ? list(patterns).some((pattern) => matches(pattern, context[key]))
        : /^ForAllValues:|IfExists$/.test(operator),
    ),
  );
}

export function may(template: Json, roleId: string, action: string, resource: string, context = {}): boolean {
  return statementsOf(template, roleId).some(
    (statement) =>
      statement.Effect === 'Allow' &&
      list(statement.Action).some((pattern) => matches(pattern, action)) &&
      list(statement.Resource).some((pattern) => matches(pattern, resource)) &&
      holds(statement.Condition, context),
  );
}
