import { readFileSync } from 'node:fs';
import { causeOf } from '../../core/retry.js';
import { ioError } from '../../filesystems/file-system.js';

/** `preferred` and `required` encrypt, but trust any certificate. */
type TlsMode = 'disabled' | 'preferred' | 'required' | 'verify-ca' | 'verify-identity';

export interface Tls {
  readonly mode: TlsMode;
  /** Paths of PEM files. */
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

interface TlsOptions {
  readonly rejectUnauthorized: boolean;
  readonly ca?: Buffer;
  readonly cert?: Buffer;
  readonly key?: Buffer;
}

function read(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    throw ioError('read', String(path), causeOf(error));
  }
}

/** `lacksTls` tells the error of a server that has none. */
export async function connectWith<C>(
  { mode, ca, cert, key }: Tls,
  connect: (options: TlsOptions | undefined) => Promise<C>,
  lacksTls: (error: Error) => boolean,
): Promise<C> {
  if (mode === 'disabled') return connect(undefined);
  const options = { rejectUnauthorized: mode.startsWith('verify'), ca: read(ca), cert: read(cert), key: read(key) };
  return connect(options).catch((error) =>
    mode === 'preferred' && lacksTls(error) ? connect(undefined) : Promise.reject(error),
  );
}
