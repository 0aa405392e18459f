import { unsupported } from '../core/errors.js';
import type { Settings } from '../core/settings.js';
import { type FileSystem, schemeOf } from './file-system.js';
import { LocalFileSystem } from './local.js';

export { FileSystem, type FileWriter, joinPath } from './file-system.js';

/**
 * The file system that holds `url`. A path without a scheme is local. `settings` give addresses and credentials, and
 * `signal` ends the wait for a server.
 */
export async function openFileSystem(url: string, settings: Settings, signal?: AbortSignal): Promise<FileSystem> {
  const scheme = schemeOf(url) ?? 'file';
  if (scheme === 'file') return new LocalFileSystem();
  if (/^s3[apn]?$/.test(scheme)) return new (await import('./s3.js')).S3FileSystem(url, settings, signal);
  if (/^(s?web)?hdfs$/.test(scheme)) return new (await import('./hdfs.js')).HdfsFileSystem(url, settings, signal);
  throw unsupported(`Files under '${scheme}://' are not supported`, settings.span, 'use file://, s3:// or hdfs://');
}
