import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer, Server } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BODY_MAX_BYTES } from '../../console/server/server.js';
import { dlq, tempFolder } from '../support/cli.js';
import { startConsole } from '../support/console.js';
import { archiveOf, deadLetter } from '../support/dead-letters.js';

const POSTS = [
  '/matches',
  '/replay-plans',
  '/replays',
  '/replays/x/cancel',
  '/replays/x/resume',
  '/discard-plans',
  '/discards',
  '/reopen-plans',
  '/reopenings',
  '/erase-plans',
  '/erasures',
];
const GETS = [
  '/session',
  '/health',
  '/overview',
  '/records',
  '/records/abcdef',
  '/traits',
  '/replays',
  '/refresh',
];

const open = async (...args) => startConsole('--archive', await archiveOf([deadLetter()]), ...args);

test('listens on loopback alone, with a new token at each launch', async () => {
  const listen = vi.spyOn(Server.prototype, 'listen');
  onTestFinished(() => listen.mockRestore());
  const [first, second] = [await open(), await open()];
  expect(listen.mock.contexts.map((server) => server.address().address)).toEqual(['127.0.0.1', '127.0.0.1']);
  expect(first.url).toBe(`http://127.0.0.1:${first.port}/?token=${first.token}`);
  expect(first.token).toMatch(/^[\w-]{32}$/);
  expect(
    (await second.send('/api/session', { headers: { authorization: first.authorization } })).status,
  ).toBe(401);
});

test('refuses every request that has no token, or a wrong one', async () => {
  const { send, token } = await open();
  const paths = ['/', '/app.js', '/app.css', '/?token=', '/?token=wrong', `/?token=${token}x`];
  for (const path of [...paths, ...GETS.map((get) => `/api${get}`), `/api/session?token=${token}`]) {
    for (const headers of [{}, { authorization: 'Bearer wrong' }, { authorization: 'Bearer ' }]) {
      expect(await send(path, { headers }), path).toMatchObject({
        status: 401,
        text: expect.stringContaining('dlq ui'),
      });
    }
  }
  for (const path of POSTS) expect((await send(`/api${path}`, { method: 'POST' })).status, path).toBe(401);
});

test("the page's cookie reopens the page, and neither holds the token nor opens any data", async () => {
  const { send, token } = await open();
  const page = await send(`/?token=${token}`);
  const [setCookie] = page.headers['set-cookie'];
  const cookie = `other=1; ${setCookie.split(';')[0]}`;
  expect(setCookie).toContain('HttpOnly');
  expect(setCookie + page.text).not.toContain(token);
  for (const path of ['/', '/app.js', '/app.css'])
    expect((await send(path, { headers: { cookie } })).status).toBe(200);
  expect((await send('/api/overview', { headers: { cookie } })).status).toBe(401);
  expect((await send('/?token=old', { headers: { cookie } })).status).toBe(401);
  expect((await send('/../package.json', { headers: { cookie } })).status).toBe(404);
});

test('refuses another host name, even with the token', async () => {
  const { send, port, token, authorization } = await open();
  for (const host of [
    `dlq.example:${port}`,
    `localhost.example:${port}`,
    '127.0.0.1',
    `127.0.0.1:${port + 1}`,
  ]) {
    for (const path of ['/api/session', `/?token=${token}`]) {
      expect((await send(path, { headers: { host, authorization } })).status, host).toBe(403);
    }
  }
  expect((await send('/api/session', { headers: { host: `LocalHost:${port}`, authorization } })).status).toBe(
    200,
  );
});

test('refuses another origin, even with the token, and still lets a link lead to the page', async () => {
  const { send, port, token, authorization } = await open();
  const foreign = [
    ...['https://dlq.example', 'null', `http://127.0.0.1:${port + 1}`, `https://127.0.0.1:${port}`].map(
      (origin) => ({ origin }),
    ),
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' },
    { 'sec-fetch-site': 'same-site', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'iframe' },
  ];
  for (const headers of foreign) {
    for (const [method, path] of [
      ['GET', '/api/overview'],
      ['POST', '/api/discards'],
      ['OPTIONS', '/api/discards'],
    ]) {
      const answer = await send(path, { method, headers: { ...headers, authorization } });
      expect(answer.status, JSON.stringify(headers)).toBe(403);
      expect(answer.headers).not.toHaveProperty('access-control-allow-origin');
    }
  }
  const own = { origin: `http://127.0.0.1:${port}`, 'sec-fetch-site': 'same-origin', authorization };
  expect((await send('/api/session', { headers: own })).status).toBe(200);
  const link = { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'document' };
  expect((await send(`/?token=${token}`, { headers: link })).status).toBe(200);
});

test('the page may load nothing from elsewhere, run no inline script, and lie in no frame', async () => {
  const { send, token } = await open();
  const policy = (await send(`/?token=${token}`)).headers['content-security-policy'];
  for (const rule of [
    "default-src 'none'",
    "script-src 'self';",
    "frame-ancestors 'none'",
    "trusted-types 'none'",
  ]) {
    expect(policy).toContain(rule);
  }
  expect(policy).not.toMatch(/unsafe|https?:|\*/);
});

test('a read-only console refuses every action, and writes nothing while it is looked at', async () => {
  const letter = deadLetter();
  const folder = await archiveOf([letter]);
  const before = readdirSync(folder, { recursive: true });
  const { api, whole } = await startConsole('--archive', folder, '--read-only');
  for (const path of POSTS)
    expect((await api(path, { input: { from: 0 } })).error.code, path).toBe('READ_ONLY');
  for (const path of [...GETS, `/records/${letter.id}`]) await api(path);
  expect((await whole('/overview')).total).toBe(1);
  expect(readdirSync(folder, { recursive: true })).toEqual(before);
});

test('names what is wrong with a request, and goes on serving', async () => {
  const { send, api, authorization } = await open();
  const post = (body) =>
    send('/api/discard-plans', {
      method: 'POST',
      headers: { authorization, connection: 'keep-alive' },
      body,
    });
  for (const body of ['{', '[]', 'null', '{"input":3}']) expect((await post(body)).status, body).toBe(400);
  expect((await post(' '.repeat(BODY_MAX_BYTES + 1))).status).toBe(413);
  const messages = {
    '/overview?from=teatime': 'From "teatime" is not a time',
    '/overview?from=1h&to=2h': 'The window is reversed',
    '/overview?type=POISON': 'Did you mean POISON_MESSAGE?',
    '/records?page=0': 'whole number from 1',
    [`/records?q=${'x'.repeat(201)}`]: 'up to 200 characters',
    '/records/xyz': 'hex digits',
    '/records/abcdef?at=noon': 'epoch milliseconds',
    '/replays/..%2F..': 'There is no replay',
    '/traits': 'Name the cause',
    '/overview?pipeline=payments': 'This address is of the pipeline "payments"',
    '/constructor': 'nothing at this address',
  };
  for (const [path, message] of Object.entries(messages))
    expect((await api(path)).error.message).toContain(message);
});

test('fails at launch, with the cause, for a port, folder, window or handler that cannot be used', async () => {
  const taken = createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  onTestFinished(() => void taken.close());
  const ui = (...args) => dlq(['ui', '--archive', tempFolder(), '--port', '0', ...args]);
  const failure = (code, text) => ({ code, stdout: '', stderr: expect.stringContaining(text) });
  expect(await ui('--port', String(taken.address().port))).toMatchObject(failure(1, 'is in use'));
  expect(await ui('--archive', 'no/such/folder')).toMatchObject(failure(1, 'There is no folder'));
  expect(await ui('--from', 'teatime')).toMatchObject(failure(2, 'is not a time'));
  expect(await ui('--mask', 'a..b')).toMatchObject(failure(2, 'is not a path'));
  expect(await dlq(['ui', '--handler', 'orders.ts'])).toMatchObject(failure(2, 'belongs to one pipeline'));
  expect(await ui('--handler', 'no-such-handler.ts')).toMatchObject({
    stdout: '',
    stderr: expect.stringContaining('no-such-handler.ts'),
  });
});
