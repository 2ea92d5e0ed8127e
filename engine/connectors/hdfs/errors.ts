// What WebHDFS's failures mean. It answers 403 to nearly all of them, so only the exception's name tells them apart.
import { httpServer, isRetryableStatus } from '../../support/http.ts';
import { isCodeError, type Server } from '../../support/retry.ts';
import type { Services } from '../services.ts';
import type { HdfsAddress } from './address.ts';
import { addressKey, kerberosHint, noKerberos } from './options.ts';

/** An answer that is not the one asked for. With a hint, it will not pass. */
export class HdfsError extends Error {
  /** The name of the server's Java exception, if it gave one. */
  readonly exception: string | undefined;
  readonly hint: string | undefined;

  constructor(message: string, { exception, hint }: { exception?: string; hint?: string | undefined } = {}) {
    super(message);
    this.exception = exception;
    this.hint = hint;
  }
}

export const portHint = `Give the name node's HTTP port, which is 9870 by default, in a webhdfs:// path or in '${addressKey}'.`;
const userHint = 'Name a user who has the permission, in HADOOP_USER_NAME or as in hdfs://ann@namenode/data.';
const fileInTheWay = 'A file is in the place of a folder. Move it away, or give another path.';

/** Any other exception may pass: safe mode, a standby, a block that no data node has reported yet. */
const lastingCauses: readonly (readonly [RegExp, string])[] = [
  [/^ParentNotDirectory|\(is not a directory\)|Parent path is not a directory/, fileInTheWay],
  [/Kerberos|GSSException|SIMPLE authentication is not enabled/i, `${noKerberos} ${kerberosHint}`],
  [/^(AccessControl|Authorization|Security)Exception(?!.*Standby)|parameter "user\.name"/, userHint],
  [/^\w*Quota\w*Exceeded|directory item limit/, "Make room, or have the folder's quota or limit raised."],
  [
    /^InvalidPath|component name limit|Pathname too long/,
    'Give the table a path, and partitions, whose names HDFS allows.',
  ],
  [/^SnapshotAccessControl/, 'A snapshot can only be read. Give another path.'],
  [/^(IllegalArgument|UnsupportedOperation|NotFound)Exception/, `It takes Hadoop 2.8 or later. ${portHint}`],
];

export function jsonOf<Shape>(body: Buffer): Partial<Shape> {
  try {
    return Object(JSON.parse(body.toString()));
  } catch {
    return {};
  }
}

export function errorOf(origin: string, status: number, body: Buffer, challenge = ''): HdfsError {
  if (/negotiate/i.test(challenge))
    return new HdfsError(`${origin} asks for a Kerberos login. ${noKerberos}`, { hint: kerberosHint });
  const remote = jsonOf<{ RemoteException: { exception: string; message?: string } }>(body).RemoteException;
  if (remote) {
    const { exception } = remote;
    // The lines after the first are a stack of Java's.
    const [message] = (remote.message || exception).split('\n');
    const hint = lastingCauses.find(([cause]) => cause.test(`${exception} ${message}`))?.[1];
    return new HdfsError(message, { exception, hint });
  }
  if (body.includes('Hadoop IPC port')) return new HdfsError(`${origin} is a port of Hadoop's RPC`, { hint: portHint });
  if (status === 401) return new HdfsError(`${origin} asks for a login`, { hint: kerberosHint });
  if (isRetryableStatus(status)) return new HdfsError(`${origin} answered ${status}`);
  return new HdfsError(`${origin} answered ${status}, and not as WebHDFS does`, { hint: portHint });
}

export function isException(error: unknown, name: string): boolean {
  return error instanceof HdfsError && error.exception === name;
}

const isNotHttp = (error: unknown) => /^HPE_/.test(String((error as { code?: unknown }).code));

export function hdfsServer({ assumesPort, nameNodes }: HdfsAddress, services: Services): Server {
  const http = httpServer('HDFS', services);
  return {
    services,
    hint: http.hint,
    isRetryable: (error) =>
      error instanceof HdfsError ? !error.hint : http.isRetryable(error) && !isNotHttp(error) && !isCodeError(error),
    hintFor: (error) => (error instanceof HdfsError ? error.hint : isNotHttp(error) ? portHint : undefined),
    noteOn(reason) {
      if (reason.startsWith('the data node')) return 'Every data node must be reachable, by the name that it goes by.';
      if (/state standby|state observer/.test(reason) && nameNodes.length === 1)
        return `List all the name nodes, with commas between them, in the path or in '${addressKey}'.`;
      if (/ENOTFOUND|EAI_AGAIN/.test(reason))
        return `If that is a name service, list its name nodes in '${addressKey}'.`;
      if (!assumesPort || !/ECONNREFUSED|no answer/.test(reason)) return undefined;
      return `HDFS is reached over WebHDFS. If that has another port, give it in a webhdfs:// path or in '${addressKey}'.`;
    },
  };
}
