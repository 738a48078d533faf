/** Doctor's check of Lambda's poller, from the answers of Lambda, MSK and EC2 as their APIs spell them. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { AwsInspector } from '../../shared/adapters/aws/aws-inspector.js';
import { checkPoller } from '../../shared/ops/doctor/poller-check.js';
import { RUNBOOK } from '../support/runbook.js';

const CLUSTER = 'arn:aws:kafka:us-east-1:111122223333:cluster/main/0f3c-7';
const IAM = { sasl: { iam: { enabled: true } } };
const OPEN = { unauthenticated: { enabled: true } };

function rule(peer: string, from?: number, to = from, protocol = 'tcp') {
  const ports = from === undefined ? '' : `<fromPort>${from}</fromPort><toPort>${to}</toPort>`;
  const peers = peer.startsWith('sg-')
    ? `<groups><item><groupId>${peer}</groupId></item></groups>`
    : `<ipRanges><item><cidrIp>${peer}</cidrIp></item></ipRanges>`;
  return `<item><ipProtocol>${ports ? protocol : -1}</ipProtocol>${ports}${peers}</item>`;
}

async function check({
  authentication = IAM as object | undefined,
  clientBroker = 'TLS',
  secret = '',
  inbound = '',
  outbound = rule('0.0.0.0/0'),
  serverless = false,
  source = CLUSTER,
}) {
  const subnets = ['subnet-a', 'subnet-b'];
  const clusterInfo = serverless
    ? { serverless: { vpcConfigs: [{ securityGroupIds: ['sg-brokers'], subnetIds: subnets }] } }
    : {
        provisioned: {
          brokerNodeGroupInfo: { securityGroups: ['sg-brokers'], clientSubnets: subnets },
          clientAuthentication: authentication,
          encryptionInfo: { encryptionInTransit: { clientBroker } },
        },
      };
  const server = createServer(async (request, response) => {
    const asked = request.url + (await text(request));
    const answers = {
      '/event-source-mappings/': JSON.stringify({
        EventSourceArn: source || undefined,
        SourceAccessConfigurations: secret ? [{ Type: secret }] : undefined,
      }),
      '/api/v2/clusters/': JSON.stringify({ clusterInfo }),
      'GroupId.1=sg-brokers': `<DescribeSecurityGroupsResponse><securityGroupInfo><item><ipPermissions>${inbound}</ipPermissions><ipPermissionsEgress>${outbound}</ipPermissionsEgress></item></securityGroupInfo></DescribeSecurityGroupsResponse>`,
      'SubnetId.2=subnet-b':
        '<DescribeSubnetsResponse><subnetSet><item><cidrBlock>10.0.1.0/24</cidrBlock></item><item><cidrBlock>10.0.2.0/24</cidrBlock></item></subnetSet></DescribeSubnetsResponse>',
    };
    response.end(Object.entries(answers).find(([part]) => asked.includes(part))?.[1]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const facts = await new AwsInspector({ endpoint }).poller('mapping');
  return facts && checkPoller(facts);
}

describe("Lambda's poller", () => {
  it.each([
    ['a self-referencing rule', { inbound: rule('sg-brokers', 9098) }, 'iam on port 9098'],
    ['all traffic from its own group', { inbound: rule('sg-brokers'), serverless: true }, 'iam on port 9098'],
    ["the VPC's range", { inbound: rule('10.0.0.0/16', 9092, 9098) }, 'iam on port 9098'],
    ["each subnet's range", { inbound: rule('10.0.1.0/24', 9098) + rule('10.0.2.0/24', 9098) }, 'iam'],
    [
      'the port of its secret',
      {
        authentication: { sasl: { iam: { enabled: true }, scram: { enabled: true } } },
        secret: 'SASL_SCRAM_512_AUTH',
        inbound: rule('sg-brokers', 9096),
      },
      'scram on port 9096',
    ],
    [
      'a cluster with no authentication',
      { authentication: {}, clientBroker: 'PLAINTEXT', inbound: rule('sg-brokers', 9092) },
      'plaintext on port 9092',
    ],
  ])('gets through %s', async (_, cluster, detail) => {
    expect(await check(cluster)).toMatchObject([{ status: 'ok', detail: expect.stringContaining(detail) }]);
  });

  it.each([
    ['only the functions are admitted', { inbound: rule('sg-functions', 9098) }, /ingress.*FromPort=9098/],
    ['one subnet is left out', { inbound: rule('10.0.1.0/24', 9098) + rule('10.0.2.0/25', 9098) }, /ingress/],
    ['the rule is for UDP', { inbound: rule('sg-brokers', 9098, 9098, 'udp') }, /ingress/],
    ['nothing may go out', { inbound: rule('sg-brokers'), outbound: '' }, /egress.*GroupId=sg-brokers/],
    [
      'it takes IAM, and the functions plain text',
      {
        authentication: { ...IAM, ...OPEN },
        clientBroker: 'TLS_PLAINTEXT',
        inbound: rule('sg-brokers', 9092),
      },
      /FromPort=9098/,
    ],
    [
      'it takes TLS, and the functions plain text',
      { authentication: OPEN, clientBroker: 'TLS_PLAINTEXT', inbound: rule('sg-brokers', 9092) },
      /FromPort=9094/,
    ],
    ['the cluster wants a secret', { authentication: { tls: { enabled: true } } }, /auth and secret/],
  ])('is shut out where %s', async (_, cluster, fix) => {
    const findings = await check(cluster);
    expect(findings).toMatchObject([{ status: 'failed', fix: expect.stringMatching(fix) }]);
    expect(RUNBOOK).toContain(`\`${findings![0]!.code}\``);
  });

  it("is not checked for a self-managed cluster, where it shares the functions' network", async () => {
    expect(await check({ source: '' })).toBeNull();
  });
});
