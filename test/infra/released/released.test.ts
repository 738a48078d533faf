import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import * as cdk from '../../../infra/index.js';
import { testStack } from '../../support/synth.js';
import { APPS, identities } from './apps.js';

const cases = Object.entries(APPS).flatMap(([release, apps]) =>
  Object.keys(apps).map((name) => [release, name]),
);

it.each(cases)('an app of release %s keeps every resource: %s', (release, name) => {
  const released = JSON.parse(readFileSync(new URL(`${release}.json`, import.meta.url), 'utf8'));
  const stack = testStack();
  APPS[release][name](stack, cdk);
  expect(Object.keys(released[name]).length).toBeGreaterThan(90);
  // The preflight check holds nothing. It is named after what it is asked, so that it runs again when that changes.
  // Nor does the schedule's right to call the search for topics, which is named after its function.
  const lasting = Object.entries(released[name]).filter(
    ([id, type]) => type !== 'Custom::KafkaProof' && !id.includes('DiscoveryScheduleAllow'),
  );
  expect(identities(stack)).toMatchObject(Object.fromEntries(lasting));
});
