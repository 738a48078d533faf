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

export async function shrink(
  scenario: Scenario,
  fails: (scenario: Scenario) => Promise<boolean>,
): Promise<Scenario> {
  async function failing(simpler: Scenario) {
    const isRandom = Object.entries(simpler.faults).some(([name, value]) => name !== 'until' && value > 0);
    for (let seed = simpler.seed; seed < simpler.seed + (isRandom ? SEEDS_TRIED : 1); seed++) {
      if (await fails({ ...simpler, seed })) return { ...simpler, seed };
    }
    return null;
  }
  let least = scenario;
  for (let next = 0, changes = [...simplerThan(least)]; next < changes.length; ) {
    const simpler = await failing({ ...least, ...changes[next] });
    if (simpler) [least, changes] = [simpler, [...simplerThan(simpler)]];
    else next++;
  }
  return least === scenario ? least : shrink(least, fails);
}
