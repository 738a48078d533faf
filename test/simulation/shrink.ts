/** Takes records, faults and options away from a scenario for as long as it still fails in the same way. */
import { NO_FAULTS, type Scenario } from './scenario.js';

/** With less in it, a scenario uses its random numbers differently, so a few seeds are tried. */
const SEEDS_TRIED = 3;

function* withoutSome<T>(items: T[]) {
  for (let size = Math.ceil(items.length / 2); size >= 1; size = Math.floor(size / 2)) {
    for (let start = 0; start < items.length; start += size) yield items.toSpliced(start, size);
  }
}

function* simplerThan(scenario: Scenario): Generator<Partial<Scenario>> {
  const { faults, options, records } = scenario;
  for (const [name, value] of Object.entries(faults)) {
    if (Array.isArray(value))
      for (const fewer of withoutSome<unknown>(value)) yield { faults: { ...faults, [name]: fewer } };
    else if (value > 0 && name !== 'until')
      yield { faults: { ...faults, [name]: NO_FAULTS[name as 'crash'] } };
  }
  for (const fewer of withoutSome(records)) if (fewer.length > 0) yield { records: fewer };
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && name !== 'delivery') yield { options: { ...options, [name]: undefined } };
  }
  const plain = { form: 'process', hasOnceStep: false, publishes: false, variesBatches: false, pollers: 1 };
  for (const [name, value] of Object.entries(plain))
    if (scenario[name as 'form'] !== value) yield { [name]: value };
  for (const [index, { rewind, ...record }] of records.entries())
    if (rewind) yield { records: records.with(index, record) };
}

export async function shrink(scenario: Scenario, fails: (scenario: Scenario) => Promise<boolean>) {
  for (const changes of simplerThan(scenario)) {
    const isRandom = Object.entries(scenario.faults).some(([name, value]) => name !== 'until' && value > 0);
    for (let other = 0; other < (isRandom ? SEEDS_TRIED : 1); other++) {
      const simpler = { ...scenario, ...changes, seed: scenario.seed + other };
      if (await fails(simpler)) return shrink(simpler, fails);
    }
  }
  return scenario;
}
