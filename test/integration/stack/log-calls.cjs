// Loaded into each deployed function. It notes the requests to AWS and to Kafka, since no emulator enforces IAM.
const { appendFileSync } = require('node:fs');
const { ClientRequest } = require('node:http');
const { Socket } = require('node:net');

/** The names of topics and groups come early in a Kafka request. */
const BODY_BYTES = 2000;

const RESOURCE_FIELDS = [
  'TableName',
  'QueueUrl',
  'SecretId',
  'TopicArn',
  'Name',
  'Path',
  'stateMachineArn',
  'executionArn',
  'RoleArn',
];

const noted = new Set();
/** The ARN of each role that this process has assumed, by its access key. */
const assumed = new Map();

function learnKey(request, roleArn) {
  request.prependOnceListener('response', (response) => {
    const { push } = response;
    response.push = function (chunk, ...rest) {
      assumed.set(/<AccessKeyId>(\w+)/.exec(chunk)?.[1] ?? '', roleArn);
      return push.call(this, chunk, ...rest);
    };
  });
}

function note(call) {
  const line = JSON.stringify({ caller: process.env.AWS_LAMBDA_FUNCTION_NAME, ...call });
  if (!noted.has(line)) appendFileSync(process.env.TEST_CALLS, `${line}\n`);
  noted.add(line);
}

const { end } = ClientRequest.prototype;
ClientRequest.prototype.end = function (body, ...rest) {
  const [, key, service] =
    /Credential=([^/]+)[^,]*\/([^/]+)\/aws4_request/.exec(this.getHeader('authorization')) ?? [];
  if (service) {
    const target = this.getHeader('x-amz-target');
    let input = {};
    if (target) input = { ...JSON.parse(Buffer.from(body)), Action: target.split('.')[1] };
    if (service === 'sns' || service === 'sts') input = Object.fromEntries(new URLSearchParams(String(body)));
    const resource =
      input[RESOURCE_FIELDS.find((field) => field in input)] ?? Object.keys(input.RequestItems ?? {})[0];
    if (service === 'sts') learnKey(this, resource);
    // The partition key of an item, a query or a batch.
    const itemKey = /"(?:pk|:group)":\{"S":"([^"#]*#)/.exec(target && JSON.stringify(input))?.[1];
    const { method, path } = this;
    note({ service, method, path, operation: input.Action, resource, itemKey, role: assumed.get(key) });
  }
  return end.call(this, body, ...rest);
};

const { write } = Socket.prototype;
Socket.prototype.write = function (piece, ...rest) {
  // A produce request comes in pieces, while the socket is corked.
  this.pieces = this.writableCorked && this.writableLength > 0 ? (this.pieces ?? []) : [];
  const bytes = Buffer.isBuffer(piece) && this.pieces.push(piece) && Buffer.concat(this.pieces);
  const isKafka = bytes && bytes.length > 14 && bytes.readInt32BE(0) === bytes.length - 4;
  if (isKafka) {
    // Each length-prefixed string that is as long as it says, after the header with its client id.
    const body = bytes.subarray(14 + bytes.readInt16BE(12), BODY_BYTES).toString('latin1');
    const names = [...body.matchAll(/\0([^\0])(?=([\w.-]+))/gs)]
      .filter(([, length, text]) => text.length === length.charCodeAt(0))
      .map(([, , text]) => text);
    note({ service: 'kafka', api: bytes.readInt16BE(4), names: [...new Set(names)] });
  }
  return write.call(this, piece, ...rest);
};
