import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LOOPBACK, run } from './processes.js';

export interface KeyPair {
  certificate: string;
  privateKey: string;
}

/** All in PEM. */
export interface Certificates {
  rootCa: string;
  server: KeyPair;
  client: KeyPair;
}

/** A throwaway CA, with a certificate for the loopback address and one for a client. */
export async function makeCertificates(folder: string): Promise<Certificates> {
  // Our own configuration, since the system's marks every certificate as a CA.
  writeFileSync(join(folder, 'openssl.cnf'), '[req]\ndistinguished_name=name\n[name]\n');
  const issue = async (name: string, extra: string): Promise<KeyPair> => {
    const common =
      'req -config openssl.cnf -x509 -days 30 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256';
    const args = `${common} -subj /CN=${name} -keyout ${name}.key -out ${name}.crt ${extra}`;
    await run('openssl', args.trim().split(' '), { cwd: folder });
    const read = (ending: string): string => readFileSync(join(folder, `${name}.${ending}`), 'utf8');
    return { certificate: read('crt'), privateKey: read('key') };
  };
  const ca = await issue('ca', '-addext basicConstraints=critical,CA:TRUE');
  const signed = '-CA ca.crt -CAkey ca.key';
  return {
    rootCa: ca.certificate,
    server: await issue('server', `${signed} -addext subjectAltName=IP:${LOOPBACK}`),
    client: await issue('client', `${signed} -addext extendedKeyUsage=clientAuth`),
  };
}
