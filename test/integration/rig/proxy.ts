/** Loopback proxies, by which a test makes its own outages and leaves the shared servers alone. */
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { Transform } from 'node:stream';
import { LOOPBACK } from './processes.js';

export interface Outages {
  /** `host:port`. */
  address: string;
  url: string;
  /** Closes the port and every connection, as a stopped server would. */
  down(): Promise<void>;
  /** Accepts connections and passes nothing on. */
  hang(): void;
  /** Silences the open connections and lets new ones work, which is what a thawed function finds. */
  strand(): void;
  up(): Promise<void>;
  close(): Promise<void>;
}

const portOf = (address: string): number => Number(address.slice(address.lastIndexOf(':') + 1));

/** Passes each whole, length-prefixed Kafka frame through `change`. A null drops the frame. */
export function kafkaFrames(change: (frame: Buffer) => Buffer | null): Transform {
  let held = Buffer.alloc(0);
  return new Transform({
    transform(chunk: Buffer, _encoding, done) {
      held = Buffer.concat([held, chunk]);
      while (held.length >= 4 && held.length >= 4 + held.readUInt32BE()) {
        const size = 4 + held.readUInt32BE();
        const frame = change(held.subarray(0, size));
        if (frame) this.push(frame);
        held = held.subarray(size);
      }
      done();
    },
  });
}

/** Makes a broker's answers advertise another port, since clients go where the metadata sends them. */
export function advertising(brokerPort: number, port: number): Transform {
  const listener = Buffer.concat([Buffer.from(LOOPBACK), Buffer.alloc(4)]);
  listener.writeInt32BE(brokerPort, LOOPBACK.length);
  return kafkaFrames((frame) => {
    const at = frame.indexOf(listener);
    if (at >= 0) frame.writeInt32BE(port, at + LOOPBACK.length);
    return frame;
  });
}

export async function listen(server: Server, port = 0): Promise<number> {
  await once(server.listen(port, LOOPBACK), 'listening');
  return (server.address() as AddressInfo).port;
}

async function startProxy(target: string, answers?: (ownPort: number) => Transform): Promise<Outages> {
  const sockets = new Set<Socket>();
  const track = (socket: Socket): Socket => {
    sockets.add(socket);
    return socket
      .setNoDelay()
      .on('error', () => {})
      .on('close', () => sockets.delete(socket));
  };
  let hanging = false;
  const server = createServer((client) => {
    track(client);
    if (hanging) return void client.resume();
    const upstream = track(connect(portOf(target), LOOPBACK));
    client.on('close', () => upstream.destroy()).pipe(upstream);
    upstream.on('error', () => client.destroy());
    (answers ? upstream.pipe(answers(port)) : upstream).pipe(client);
  });
  const port = await listen(server);
  const strand = (): void => {
    for (const socket of sockets) socket.unpipe().resume();
  };
  const down = async (): Promise<void> => {
    for (const socket of sockets) socket.destroy();
    if (server.listening) await once(server.close(), 'close');
  };
  return {
    address: `${LOOPBACK}:${port}`,
    url: `http://${LOOPBACK}:${port}`,
    down,
    close: down,
    strand,
    hang() {
      hanging = true;
      strand();
    },
    async up() {
      if (hanging) await down();
      hanging = false;
      if (!server.listening) await listen(server, port);
    },
  };
}

/** @param target A loopback `host:port`, or a URL with no path. */
export function tcpProxy(target: string): Promise<Outages> {
  return startProxy(target);
}

/** For a plaintext listener. It advertises itself, unless it is to play a broker whose listener is set wrong. */
export function kafkaProxy(broker: string, advertisedPort?: number): Promise<Outages> {
  return startProxy(broker, (ownPort) => advertising(portOf(broker), advertisedPort ?? ownPort));
}
