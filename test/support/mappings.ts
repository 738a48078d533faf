import type { Clock, MappingStatus, Mappings } from '../../shared/ports.js';

const SWITCH_MS = 60_000;
const SETTLED: Record<string, string> = { Enabling: 'Enabled', Disabling: 'Disabled' };

/** Lambda's mappings: a change takes a minute, and another is refused meanwhile. */
export class FakeMappings implements Mappings {
  readonly all = new Map<string, MappingStatus>();

  constructor(
    readonly clock: Pick<Clock, 'now'>,
    ids: string[],
  ) {
    for (const id of ids) this.set(id, {});
  }

  set(id: string, status: Partial<MappingStatus>) {
    this.all.set(id, { state: 'Enabled', lastResult: 'OK', modifiedAt: this.clock.now(), ...status });
  }

  async get(id: string) {
    const status = this.all.get(id);
    if (status && this.clock.now() - status.modifiedAt! >= SWITCH_MS)
      status.state = SETTLED[status.state] ?? status.state;
    return status ? { ...status } : null;
  }

  async setEnabled(id: string, enabled: boolean) {
    if ((await this.get(id))!.state.endsWith('ing')) return false;
    this.set(id, { state: enabled ? 'Enabling' : 'Disabling' });
    return true;
  }
}
