/**
 * Whether Lambda's poller can reach an MSK cluster. It runs in the cluster's own subnets and security groups and
 * chooses its own port, so it can be shut out while the pipeline's functions get through.
 */
import { BlockList } from 'node:net';
import type { FirewallRule, PollerFacts } from '../../ports.js';
import { type Finding, failed, problemsOr } from './check.js';

export const MSK_PORTS = { plaintext: 9092, tls: 9094, mtls: 9094, scram: 9096, iam: 9098 } as const;

/** Without a secret that the cluster takes, the poller uses the first of these that is offered. */
export const POLLER_AUTH_ORDER = ['iam', 'tls', 'plaintext'] as const;

function contains(range: string, subnet: string): boolean {
  const [address = '', bits] = range.split('/');
  const [subnetAddress = '', subnetBits] = subnet.split('/');
  const addresses = new BlockList();
  addresses.addSubnet(address, Number(bits));
  return Number(bits) <= Number(subnetBits) && addresses.check(subnetAddress);
}

/** A prefix list is given the benefit of the doubt, since its ranges are not known here. */
function allowsCluster(rules: readonly FirewallRule[], port: number, facts: PollerFacts): boolean {
  const peers = rules.flatMap((rule) => (rule.fromPort <= port && port <= rule.toPort ? rule.peers : []));
  if (peers.some((peer) => facts.securityGroupIds.includes(peer) || peer.startsWith('pl-'))) return true;
  const ranges = peers.filter((peer) => /^[\d.]+\/\d+$/.test(peer));
  return (
    ranges.length > 0 && facts.subnetRanges.every((subnet) => ranges.some((range) => contains(range, subnet)))
  );
}

export function checkPoller(facts: PollerFacts): Finding[] {
  const { offered, secret, securityGroupIds } = facts;
  const auth = [secret, ...POLLER_AUTH_ORDER].find((kind) => kind && offered.includes(kind));
  if (!auth) {
    return [
      failed(
        'POLLER_AUTH',
        `The cluster offers only ${offered.join(' and ')}, and the mapping has no secret for that.`,
        "Set the source's auth and secret to match the cluster, and deploy.",
      ),
    ];
  }
  const port = MSK_PORTS[auth];
  const [group] = securityGroupIds;
  const closed = (direction: 'ingress' | 'egress'): Finding =>
    failed(
      'POLLER_PORT',
      `Lambda's poller uses ${auth} on port ${port} from the cluster's own security groups (${securityGroupIds.join(', ')}), which have no ${direction} rule for that. Nothing is consumed.`,
      `aws ec2 authorize-security-group-${direction} --group-id ${group} --ip-permissions 'IpProtocol=tcp,FromPort=${port},ToPort=${port},UserIdGroupPairs=[{GroupId=${group}}]'`,
    );
  return problemsOr(`Uses ${auth} on port ${port}, which the cluster's security groups allow.`, [
    !allowsCluster(facts.inbound, port, facts) && closed('ingress'),
    !allowsCluster(facts.outbound, port, facts) && closed('egress'),
  ]);
}
