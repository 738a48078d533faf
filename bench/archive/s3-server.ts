/** A process that serves a `QuietArchive` in S3's protocol. Its arguments are the number of objects, and `indexed`. */
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { updateIndex } from '../../shared/archive/index/update.js';
import { QuietArchive } from './quiet-archive.js';

const PIPELINE = 'orders/';
const DETAILS = `<LastModified>2026-03-01T14:03:07.000Z</LastModified><ETag>&quot;${'0'.repeat(32)}&quot;</ETag><ChecksumAlgorithm>CRC32</ChecksumAlgorithm><ChecksumType>FULL_OBJECT</ChecksumType>`;

const archive = await QuietArchive.of(Number(process.argv[2]));

if (process.argv[3] === 'indexed') await updateIndex(archive, { onUnreadable: console.error });

async function listing(query: URLSearchParams): Promise<string> {
  const prefix = (query.get('prefix') ?? '').slice(PIPELINE.length);
  const { objects, folders, next } = await archive.page(
    prefix,
    query.get('continuation-token') ?? prefix,
    query.has('delimiter'),
  );
  const parts = [
    next ? `<IsTruncated>true</IsTruncated><NextContinuationToken>${next}</NextContinuationToken>` : '',
    ...objects.map(
      ({ key, size }) =>
        `<Contents><Key>${PIPELINE}${key}</Key>${DETAILS}<Size>${size}</Size><StorageClass>STANDARD</StorageClass></Contents>`,
    ),
    ...folders.map((folder) => `<CommonPrefixes><Prefix>${PIPELINE}${folder}</Prefix></CommonPrefixes>`),
  ];
  return `<?xml version="1.0" encoding="UTF-8"?><ListBucketResult>${parts.join('')}</ListBucketResult>`;
}

const server = createServer(async (request, response) => {
  const url = new URL(request.url as string, 'http://127.0.0.1');
  const key = decodeURIComponent(url.pathname).split('/').slice(3).join('/');
  if (request.method === 'PUT') return response.end(await archive.put(key, await buffer(request)));
  const answer = key === '' ? await listing(url.searchParams) : await archive.get(key);
  return response.writeHead(answer ? 200 : 404).end(answer ?? '<Error><Code>NoSuchKey</Code></Error>');
});
server.keepAliveTimeout = 0;
server.listen(0, '127.0.0.1', () =>
  process.send?.({ port: (server.address() as AddressInfo).port, ids: archive.ids }),
);
process.on('disconnect', () => process.exit());
