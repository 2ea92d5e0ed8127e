import { parseHdfsPath } from '../hdfs/options.ts';
import type { Services } from '../services.ts';
import { type FileStore, parseS3Path } from './file-store.ts';

/** The driver that opens a table's `filesUrl`. */
export const fileServerDriver = 'hdfs';

export async function openFileStore(path: string, services: Services, uploadPartBytes?: number): Promise<FileStore> {
  const s3 = parseS3Path(path);
  if (s3) {
    const { S3Files } = await import('./s3-files.ts');
    return new S3Files(await services.s3(), { ...s3, uploadPartBytes }, services);
  }
  if (parseHdfsPath(path)) {
    const open = await services.driver(fileServerDriver, async () => (await import('../hdfs/files.ts')).openHdfsFiles);
    return open(path, services);
  }
  const { LocalFiles } = await import('./local-files.ts');
  return new LocalFiles(path);
}
