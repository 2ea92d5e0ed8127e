import { userInfo } from 'node:os';
import { posix } from 'node:path';
import { FreshetError, invariant } from '../../support/errors.ts';
import { maskPasswords } from '../../support/passwords.ts';
import type { Services } from '../services.ts';
import { parseHdfsPath } from './options.ts';

export interface HdfsAddress {
  /** What stands before the folder, as the user wrote it. */
  readonly lead: string;
  /** The origins of the name nodes' web servers. One of them is active at a time. */
  readonly nameNodes: readonly string[];
  /** Set if the path has no port for them, so that Hadoop's default is taken. */
  readonly assumesPort: boolean;
  readonly user: string | undefined;
  /** Absolute, and with no slash at its end unless it is the root. */
  readonly root: string;
}

const defaultPorts = { http: 9870, https: 9871 };

/** A container's user may have no name. The server then takes its own default. */
function loginName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    return undefined;
  }
}

/** The port in an `hdfs://` path is that of Hadoop's RPC, which says nothing about the web server's. */
export function addressOf(path: string, services: Pick<Services, 'variable'>): HdfsAddress {
  const parts = parseHdfsPath(path);
  invariant(parts, `${path} is in HDFS`);
  const { scheme, user, hosts, folder } = parts;
  const refusal = (reason: string, hint: string) =>
    new FreshetError(`The path ${maskPasswords(path)} ${reason}.`, { hint });
  if (user?.includes(':')) throw refusal('has a password', "Remove it. HDFS takes only the user's name.");
  if (folder.includes(':')) throw refusal('has a colon in a name', 'Remove it, since HDFS allows none.');

  const protocol = scheme === 'swebhdfs' ? 'https' : 'http';
  const nameNodes = hosts.split(',').map((text) => {
    const [, host, given] = /^\s*([\w.-]+|\[[\da-f:.]+\])(?::(\d+))?\s*$/i.exec(text) ?? [];
    const port = scheme === 'hdfs' ? undefined : given;
    const origin = `${protocol}://${host}:${port ?? defaultPorts[protocol]}`;
    if (host && URL.canParse(origin)) return { origin, assumesPort: port === undefined };
    throw refusal("has no name node's host and port", "Write it as in 'webhdfs://namenode:9870/data'.");
  });
  return {
    lead: `${scheme}://${user ? `${user}@` : ''}${hosts}`,
    nameNodes: nameNodes.map(({ origin }) => origin),
    assumesPort: nameNodes.some(({ assumesPort }) => assumesPort),
    user: user || services.variable('HADOOP_USER_NAME') || loginName(),
    root: posix.resolve(folder),
  };
}
