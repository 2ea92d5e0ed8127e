// The real drivers, against servers that accept a login and then never answer. Left to themselves, they would outwait a function.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { BSON } from 'mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../engine/connectors/jdbc/database.ts';
import { mongoServer } from '../../engine/connectors/mongodb/connection.ts';
import { realServices } from '../../engine/connectors/real-services.ts';

const services = { ...realServices(), print: () => {}, retryTimeoutMs: 0, answerTimeoutMs: 2000 };
/** Less than the drivers' own wait. */
const options = { timeout: 30_000 };
const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');

async function listen(logIn): Promise<number> {
  const server = createServer((socket) => logIn(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

function postgresLogin(socket) {
  const [authenticationOk, readyForQuery] = ['52 00000008 00000000', '5a 00000005 49'];
  socket.once('data', () => socket.write(hex(authenticationOk + readyForQuery)));
}

function mysqlLogin(socket) {
  const handshake = hex(`0a 3800 01000000 ${'61'.repeat(8)} 00 0082 2d 0200 ${'00'.repeat(13)} ${'61'.repeat(12)} 00`);
  const ok = hex('07000002 00 00 00 0200 0000');
  socket.write(Buffer.concat([Buffer.of(handshake.length, 0, 0, 0), handshake]));
  socket.once('data', () => socket.write(ok));
}

/** Only the handshake is an OP_QUERY. */
function mongoLogin(socket) {
  const [opReply, opQuery] = [1, 2004];
  socket.on('data', (request) => {
    if (request.readInt32LE(12) !== opQuery) return;
    const hello = BSON.serialize({ ok: 1, ismaster: true, minWireVersion: 0, maxWireVersion: 21 });
    const header = Int32Array.of(36 + hello.length, 0, request.readInt32LE(4), opReply, 0, 0, 0, 0, 1);
    socket.write(Buffer.concat([new Uint8Array(header.buffer), hello]));
  });
}

test.for([
  ['postgres', postgresLogin, 'Query read timeout'],
  ['mysql', mysqlLogin, 'Query inactivity timeout'],
])("a query of %s fails within the host's time for an answer", options, async ([dialect, logIn, reason]) => {
  const address = { dialect, host: '127.0.0.1', port: await listen(logIn), database: 'shop', user: 'job', tls: 'off' };
  const database = new Database({ address: () => address, tableName: 'totals' }, services);
  await expect(database.check([])).rejects.toThrow(reason);
});

test("a query of MongoDB fails within the host's time for an answer", options, async () => {
  const uri = `mongodb://127.0.0.1:${await listen(mongoLogin)}/?retryReads=false`;
  const { connection } = mongoServer({ uri, database: 'shop', collection: 'totals' }, services);
  await expect(connection.use(({ collection }) => collection.find().toArray())).rejects.toThrow(
    /connection .* timed out/,
  );
});
