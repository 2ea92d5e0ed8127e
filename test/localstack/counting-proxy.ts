// Stands between a job's functions and LocalStack, and counts their requests as AWS would bill them.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

const bytesOf = (item = {}) =>
  Object.entries(item).reduce(
    (sum, [name, { S, N, B }]) => sum + name.length + (B ? Buffer.byteLength(B, 'base64') : ((S ?? N)?.length ?? 1)),
    0,
  );

export async function countingProxy(target: URL, stateBucket: () => string | undefined) {
  const counts = { tableWrites: 0, tableReads: 0, s3Writes: 0, s3Reads: 0, queueSends: 0, blobBytes: 0 };
  const sizes = new Map<string, number>();

  /** A write is billed by the larger of the item before and after. */
  function write({ pk, sk }, after: number | undefined) {
    const [key, before] = [`${pk.S} ${sk.S}`, sizes.get(`${pk.S} ${sk.S}`) ?? 0];
    counts.tableWrites += Math.ceil(Math.max(1, before, after ?? 0) / 1024);
    sizes.set(key, after ?? before);
  }

  function count({ method, url, headers }, sent: Buffer, answer: Buffer) {
    const [service, action] = headers['x-amz-target']?.split('.') ?? ['S3'];
    if (service === 'S3') {
      if (method === 'PUT' || url.includes('list-type=2')) counts.s3Writes++;
      else if (method === 'GET' || method === 'HEAD') counts.s3Reads++;
      if (method === 'PUT' && url.startsWith(`/${stateBucket()}/`)) counts.blobBytes += sent.length;
      return;
    }
    const [input, output] = [sent, answer].map((body) => JSON.parse(String(body)));
    if (action === 'SendMessageBatch') counts.queueSends++;
    if (action === 'GetItem') counts.tableReads += Math.ceil(Math.max(1, bytesOf(output.Item)) / 4096);
    if (action === 'Query') {
      const bytes = output.Items.map(({ bytes }) => Number(bytes.N)).reduce((sum, size) => sum + size, 1);
      counts.tableReads += Math.ceil(bytes / 8192);
    }
    if (action === 'PutItem') write(input.Item, output.__type ? undefined : bytesOf(input.Item));
    if (action === 'UpdateItem') write(input.Key, undefined);
    if (action === 'BatchWriteItem') {
      for (const { PutRequest, DeleteRequest } of Object.values(input.RequestItems).flat())
        write(PutRequest?.Item ?? DeleteRequest.Key, bytesOf(PutRequest?.Item));
    }
  }

  const server = createServer(async (incoming, outgoing) => {
    const sent = await buffer(incoming);
    const { expect: _continue, ...headers } = incoming.headers;
    const forwarded = request(new URL(incoming.url, target), { method: incoming.method, headers }).end(sent);
    const [reply] = await once(forwarded, 'response');
    const answer = await buffer(reply);
    count(incoming, sent, answer);
    outgoing.writeHead(reply.statusCode, reply.headers).end(answer);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, counts };
}
