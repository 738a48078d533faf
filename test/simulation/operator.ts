/** People and schedules that work on the archive, with the real code, in processes that can die like any other. */
import { updateIndex } from '../../shared/archive/index/update.js';
import { erase } from '../../shared/erase/erase.js';
import type { ReplayLauncher } from '../../shared/ports.js';
import { heal } from '../../shared/replay/heal/heal.js';
import { DEFAULT_HEAL_SETTINGS } from '../../shared/replay/heal/settings.js';
import { Replays } from '../../shared/replay/replays.js';
import { replayId } from '../../shared/replay/state/run.js';
import type { Environment } from './environment.js';
import { Process } from './process.js';
import { dependenciesOf, runReplay } from './replay-machine.js';

export class Operator {
  readonly #environment: Environment;
  /** Those of the state machine that are running. */
  readonly #executions = new Set<string>();

  constructor(environment: Environment) {
    this.#environment = environment;
  }

  /** What `stale` leaves open is the handler's choice. */
  replayEverything(canary: boolean, stale?: 'skip') {
    const { replays } = this.#open();
    const request = replays.request({
      from: '2026-03-01',
      canary,
      ...(stale && { stale }),
      maxFailureRate: 100,
    });
    this.#attempt(replays.start(request, { by: 'operator' }));
  }

  heal() {
    const codeVersion = async () => this.#environment.codeVersion;
    this.#attempt(heal({ ...this.#open(), codeVersion }, { ...DEFAULT_HEAL_SETTINGS, by: 'autoReplay' }));
  }

  buildIndex() {
    this.#attempt(updateIndex(this.#open().archive, { onUnreadable() {} }));
  }

  /** `key` is in base64. */
  erase(key: string) {
    this.#attempt(
      erase(new Process(this.#environment).runtime, { keys: [key] }, { reason: 'asked to', by: 'operator' }),
    );
  }

  /** Work that meets an outage fails, and is tried again later. */
  #attempt(work: Promise<unknown>) {
    work.catch((error) => this.#environment.logs.push({ thrown: error, at: this.#environment.elapsed }));
  }

  #open() {
    const process = new Process(this.#environment);
    const runner = String(process.number);
    const deps = dependenciesOf(process);
    const launcher: ReplayLauncher = {
      prepare: async (ref, request) => {
        if ('automatic' in request) this.#environment.automaticReplays.add(ref.replay);
        return runner;
      },
      launch: async (ref) => {
        this.#executions.add(runner);
        this.#attempt(runReplay(this.#environment, ref).finally(() => this.#executions.delete(runner)));
      },
      isAlive: async (name) => this.#executions.has(name),
    };
    const replays = new Replays(deps, launcher, []);
    // Its own ids are random, and a seed must repeat its run.
    replays.newId = () => replayId(deps.clock.now(), runner.padStart(6, '0'));
    return { ...deps, replays };
  }
}
