import type { Options } from '../../support/options.ts';

export const addressKey = 'dfs.namenode.http-address';
export const noKerberos = 'Kerberos is not supported.';
export const kerberosHint = "Use a cluster, or an HttpFS gateway before it, that takes Hadoop's simple authentication.";

/** In `SCHEME://USER@HOSTS/FOLDER`, only the scheme is sure to be there. Nothing in it is escaped. */
export function parseHdfsPath(path: string) {
  const match = /^(hdfs|s?webhdfs):(?:\/\/(?:([^/@]*)@)?([^/]*))?(\/.*)?$/s.exec(path);
  if (!match) return undefined;
  return { scheme: match[1], user: match[2] as string | undefined, hosts: match[3] ?? '', folder: match[4] ?? '/' };
}

/** Gives the path by which the table's files are reached, if they are in HDFS. */
export function readHdfsUrl(options: Options, path: string): string | undefined {
  // It is read for any path, since another may have taken the place of the table's own.
  const addresses = options.string(addressKey);
  const hdfs = parseHdfsPath(path);
  if (!hdfs) return undefined;
  const kerberos = options.keys().find((key) => /kerberos|keytab|principal|security\.authentication/.test(key));
  if (kerberos) throw options.error(kerberos, noKerberos, kerberosHint);
  const { scheme, user, hosts, folder } = hdfs;
  if (scheme !== 'hdfs' || addresses === undefined) {
    if (hosts) return path;
    throw options.error('path', 'The path names no name node.', `Write it as in '${scheme}://namenode${folder}'.`);
  }
  if (/^[^/@]+$/.test(addresses)) return `webhdfs://${user ? `${user}@` : ''}${addresses}${folder}`;
  throw options.error(
    addressKey,
    `'${addressKey}' takes hosts and ports alone.`,
    "Write it as in 'nn1:9870,nn2:9870'.",
  );
}
