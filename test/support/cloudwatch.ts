/**
 * CloudWatch's reading of metrics and alarms over one period, since no emulator has it. A series is a number, or
 * undefined where it has no data point. It knows only the metric math that the alarms use, and refuses the rest.
 */
type Point = number | undefined;

export interface Sample {
  namespace: string;
  name: string;
  dimensions: Record<string, unknown>;
  value: number;
}

/** The samples that CloudWatch takes from a function's log lines. */
export function samplesIn(lines: readonly Record<string, any>[]): Sample[] {
  return lines.flatMap((line) =>
    (line._aws?.CloudWatchMetrics ?? []).flatMap(({ Namespace, Dimensions, Metrics }: any) =>
      Dimensions.flatMap((names: string[]) =>
        Metrics.flatMap(({ Name }: any) =>
          [line[Name]].flat().map((value) => ({
            namespace: Namespace,
            name: Name,
            dimensions: Object.fromEntries(names.map((name) => [name, line[name]])),
            value,
          })),
        ),
      ),
    ),
  );
}

/** A metric is its name together with exactly its dimensions. */
export function identity({ namespace, name, dimensions }: Omit<Sample, 'value'>): string {
  return `${namespace} ${name} ${JSON.stringify(Object.entries(dimensions).sort())}`;
}

/** From an alarm's properties, or from the `Metric` of one of its queries. */
export function metricOf({ Namespace, MetricName, Dimensions = [] }: any): Omit<Sample, 'value'> {
  const dimensions = Object.fromEntries(Dimensions.map(({ Name, Value }: any) => [Name, Value]));
  return { namespace: Namespace, name: MetricName, dimensions };
}

export function metricsOf(alarm: any): Omit<Sample, 'value'>[] {
  return (alarm.Metrics?.flatMap((query: any) => query.MetricStat?.Metric ?? []) ?? [alarm]).map(metricOf);
}

/** A template's text, with each reference to a resource as a plain word. */
export function flatten(value: any): string {
  return typeof value === 'string' ? value : (value['Fn::Join']?.[1].map(flatten).join('') ?? 'REF');
}

function statistic(metric: any, stat: string, samples: readonly Sample[]): Point {
  const wanted = identity(metricOf(metric));
  const values = samples.filter((sample) => identity(sample) === wanted).map(({ value }) => value);
  if (values.length === 0) return undefined;
  if (stat === 'Sum') return values.reduce((sum, value) => sum + value);
  if (stat === 'Maximum') return Math.max(...values);
  throw new Error(`Unknown statistic ${stat}`);
}

const OPERATORS: Record<string, (a: number, b: number) => Point>[] = [
  { '>': (a, b) => Number(a > b) },
  { '+': (a, b) => a + b, '-': (a, b) => a - b },
  { '*': (a, b) => a * b, '/': (a, b) => (b === 0 ? undefined : a / b) },
];

const FUNCTIONS: Record<string, (...points: Point[]) => Point> = {
  FILL: (point, filler) => point ?? filler,
  IF: (condition, then, otherwise) => (condition === undefined ? undefined : condition ? then : otherwise),
  MAX: (...points) => points.filter((point) => point !== undefined).sort((a, b) => b - a)[0],
};

/** A missing point stays missing through an operator, which is the worst case for an alarm. */
export function evaluate(expression: string, series: Record<string, Point>): Point {
  const tokens = expression.replace(/MAX\(\[(.*?)\]\)/g, 'MAX($1)').match(/[\w.]+|\S/g) ?? [];
  function operand(): Point {
    const token = tokens.shift() ?? '';
    if (/^\d/.test(token)) return Number(token);
    if (token === '(') {
      const inner = operation(0);
      if (tokens.shift() !== ')') throw new Error(`Unclosed bracket in ${expression}`);
      return inner;
    }
    if (token in series) return series[token];
    if (!FUNCTIONS[token] || tokens.shift() !== '(') throw new Error(`Unknown "${token}" in ${expression}`);
    const args = [operation(0)];
    while (tokens.shift() === ',') args.push(operation(0));
    return FUNCTIONS[token](...args);
  }
  function operation(level: number): Point {
    const operators = OPERATORS[level];
    if (!operators) return operand();
    let left = operation(level + 1);
    while (tokens[0]! in operators) {
      const apply = operators[tokens.shift()!]!;
      const right = operation(level + 1);
      left = left === undefined || right === undefined ? undefined : apply(left, right);
    }
    return left;
  }
  const result = operation(0);
  if (tokens.length > 0) throw new Error(`Unread "${tokens.join(' ')}" in ${expression}`);
  return result;
}

/** The value of an `AWS::CloudWatch::Alarm`, given its properties. */
export function alarmValue(alarm: any, samples: readonly Sample[]): Point {
  if (!alarm.Metrics) return statistic(alarm, alarm.Statistic, samples);
  const series = Object.fromEntries(
    alarm.Metrics.filter((query: any) => query.MetricStat).map(({ Id, MetricStat }: any) => [
      Id,
      statistic(MetricStat.Metric, MetricStat.Stat, samples),
    ]),
  );
  const result = alarm.Metrics.find((query: any) => query.ReturnData !== false);
  return result.Expression ? evaluate(result.Expression, series) : series[result.Id];
}

export function breaches(alarm: any, samples: readonly Sample[]): boolean {
  if (alarm.ComparisonOperator !== 'GreaterThanThreshold') throw new Error('Unknown comparison');
  const value = alarmValue(alarm, samples);
  return value === undefined ? alarm.TreatMissingData !== 'notBreaching' : value > alarm.Threshold;
}
