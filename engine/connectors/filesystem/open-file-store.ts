import { parseHdfsPath } from '../hdfs/options.ts';
import type { Services } from '../services.ts';
import { type FileStore, parseS3Path } from './file-store.ts';

export async function openFileStore(path: string, services: Services, uploadPartBytes?: number): Promise<FileStore> {
  const s3 = parseS3Path(path);
  if (s3) {
    const { S3Files } = await import('./s3-files.ts');
    return new S3Files(await services.s3(), { ...s3, uploadPartBytes }, services);
  }
  if (parseHdfsPath(path)) return new (await import('../hdfs/files.ts')).HdfsFiles(path, services);
  const { LocalFiles } = await import('./local-files.ts');
  return new LocalFiles(path);
}
