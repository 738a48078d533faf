import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import * as cdk from '../../../infra/index.js';
import { testStack } from '../../support/synth.js';
import { APPS, identities } from './apps.js';

const released = JSON.parse(readFileSync(new URL('resources.json', import.meta.url), 'utf8'));

it.each(Object.keys(APPS))('an app of release a8f7e46 keeps every resource: %s', (name) => {
  const stack = testStack();
  APPS[name](stack, cdk);
  expect(Object.keys(released[name]).length).toBeGreaterThan(90);
  // The preflight check holds nothing. It is named after what it is asked, so that it runs again when that changes.
  const lasting = Object.entries(released[name]).filter(([, type]) => type !== 'Custom::KafkaProof');
  expect(identities(stack)).toMatchObject(Object.fromEntries(lasting));
});
