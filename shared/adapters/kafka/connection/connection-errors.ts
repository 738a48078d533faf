/** Says why a connection failed, from how far it got. */
import { DlqError, messageOf } from '../../../base/dlq-error.js';
import type { ErrorCode } from '../../../base/error-codes.js';
import type { KafkaAccess, Sasl } from '../access.js';

/** `api-versions`: the exchange of versions. `first-request`: connected, and nothing has been answered yet. */
export type Stage = 'tcp' | 'tls' | 'api-versions' | 'sasl' | 'first-request' | 'open';

export interface Disconnect {
  stage: Stage;
  /** `closed`: by the peer or the network. `refused`: by an error of our own side or in an answer. */
  how: 'timeout' | 'closed' | 'refused';
  cause?: unknown;
  /** The first byte that the peer sent. */
  firstByte?: number | undefined;
}

const DNS_CODES: readonly unknown[] = ['ENOTFOUND', 'EAI_AGAIN', 'EAI_FAIL'];
const TLS_ALERT_BYTE = 0x15;

function tlsAdvice(code: string): string {
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'Use the host name that its certificate holds.';
  if (code === 'CERT_HAS_EXPIRED') return "Renew the broker's certificate.";
  if (/CERT|SIGNATURE/.test(code))
    return 'Its certificate comes from a CA that is not trusted here: give the root CA.';
  return 'Check that this port speaks TLS. On MSK, 9092 is plain text, 9094 TLS, 9096 SCRAM and 9098 IAM.';
}

function saslAdvice(sasl: Sasl, detail: string): string {
  if (/does not support the requested SASL|not valid given the current SASL|not supported by/i.test(detail)) {
    return `does not offer ${sasl.mechanism} authentication on this port. Check the port and the kind of authentication.`;
  }
  return sasl.mechanism === 'iam'
    ? `did not accept IAM authentication (${detail}). The caller needs AWS credentials that allow kafka-cluster:Connect on the cluster.`
    : `refused the user ${JSON.stringify(sasl.username)}: wrong user name or password (${detail}). Correct them where they are kept; on MSK the secret must also be associated with the cluster.`;
}

function explain(
  { stage, how, cause, firstByte }: Disconnect,
  { tls, sasl }: KafkaAccess,
): [ErrorCode, string] {
  const code = (cause as NodeJS.ErrnoException | undefined)?.code ?? '';
  const detail = (cause as { reason?: string } | undefined)?.reason ?? (cause ? messageOf(cause) : 'closed');
  if (stage === 'tcp') {
    if (DNS_CODES.includes(code)) {
      return [
        'KAFKA_DNS',
        "has a name that DNS does not resolve. Check its spelling, and that this runs in the cluster's network.",
      ];
    }
    if (how === 'refused') {
      return [
        'KAFKA_TLS',
        `was not tried, since the client certificate or key is unusable (${detail}). Give both in PEM, with the key's password if it has one.`,
      ];
    }
    return how === 'timeout'
      ? [
          'KAFKA_UNREACHABLE',
          'does not answer: the port is blocked or there is no route. Check security groups, network ACLs and route tables.',
        ]
      : [
          'KAFKA_UNREACHABLE',
          `cannot be reached (${code || detail}): the port is closed. Check the port, and that the broker is running.`,
        ];
  }
  if (how === 'timeout')
    return [
      'KAFKA_UNREACHABLE',
      'took the connection and did not answer in time. Check its load, and that this port is Kafka.',
    ];
  if (stage === 'tls') return ['KAFKA_TLS', `failed the TLS handshake (${detail}). ${tlsAdvice(code)}`];
  if (stage === 'api-versions') {
    if (firstByte === TLS_ALERT_BYTE)
      return ['KAFKA_TLS', 'expects TLS on this port. Turn TLS on, or use the plain text port.'];
    if (firstByte !== undefined)
      return ['KAFKA_UNREACHABLE', 'does not speak the Kafka protocol. Check the host and port.'];
    if (tls) {
      const fault = tls.cert ? 'does not accept the client certificate' : 'asks for a client certificate';
      return [
        'KAFKA_TLS',
        `hung up after the TLS handshake (${detail}): most likely it ${fault}. Use mutual TLS with a certificate from a CA that it trusts.`,
      ];
    }
  }
  if (/too many connects/i.test(detail)) {
    return [
      'KAFKA_THROTTLED',
      'limits how fast new IAM connections are made (Too many connects); the credentials are not at fault. If this lasts, lower the concurrency of its clients, or use larger brokers.',
    ];
  }
  if (stage === 'sasl' && how === 'refused' && sasl) return ['KAFKA_CREDENTIALS', saslAdvice(sasl, detail)];
  if (stage === 'first-request' && !sasl) {
    return [
      'KAFKA_CREDENTIALS',
      'hung up at the first request, as a broker does that expects SASL. Give credentials for SCRAM, PLAIN or IAM.',
    ];
  }
  return [
    'KAFKA_UNREACHABLE',
    `lost the connection (${detail}). It may be restarting; if this lasts, check the broker and the network.`,
  ];
}

export function connectionError(address: string, access: KafkaAccess, disconnect: Disconnect): DlqError {
  const [code, explanation] = explain(disconnect, access);
  return new DlqError(code, `The broker ${address} ${explanation}`, { cause: disconnect.cause });
}
