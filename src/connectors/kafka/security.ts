/** TLS and SASL from the properties of Kafka's Java client. */
import { readFile } from 'node:fs/promises';
import type { ConnectionOptions, SecureContextOptions } from 'node:tls';
import { invalid, RowkindError, unsupported } from '../../core/errors.js';
import { causeOf } from '../../core/retry.js';
import type { Settings } from '../../core/settings.js';
import { type Login, MECHANISMS } from './protocol/sasl.js';

const PROTOCOL = 'properties.security.protocol';
const JAAS = 'properties.sasl.jaas.config';

const protocolOf = (settings: Settings): string =>
  settings.choice(PROTOCOL, ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL']) ?? 'PLAINTEXT';

/** Of `LoginModule required username="a" password="b";`. A value may be in either kind of quotes, or bare. */
function jaasValues(config: string): Map<string, string> {
  const pairs = config.matchAll(/([\w.]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;]+))/g);
  return new Map([...pairs].map(([, name, a, b, bare]) => [name, (a ?? b ?? bare).replace(/\\(.)/g, '$1')]));
}

export function loginOf(settings: Settings): Login | undefined {
  if (!protocolOf(settings).startsWith('SASL')) return undefined;
  const written = settings.text('properties.sasl.mechanism') ?? 'GSSAPI';
  const mechanism = MECHANISMS.find((known) => known === written.trim().toUpperCase());
  if (!mechanism) {
    const help = `set 'properties.sasl.mechanism' to one of ${MECHANISMS.join(', ')}`;
    throw unsupported(`The SASL mechanism ${written} is not supported`, settings.span, help);
  }
  const values = jaasValues(settings.required(JAAS));
  const [user, password] = [values.get('username'), values.get('password')];
  if (user !== undefined && password !== undefined) return { mechanism, user, password };
  throw invalid(`The option '${JAAS}' must hold username="..." and password="..."`, settings.span);
}

/** In a property, PEM may have spaces for its line breaks. */
function pemBlocks(text: string, label: RegExp): string[] {
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z ]+)-----(.*?)-----END/gs)].filter((match) => label.test(match[1]));
  return blocks.map(
    ([, name, body]) => `-----BEGIN ${name}-----\n${body.trim().replace(/\s+/g, '\n')}\n-----END ${name}-----\n`,
  );
}

const certificatesIn = (text: string): string => pemBlocks(text, /CERTIFICATE/).join('');
const keyIn = (text: string): string => pemBlocks(text, /KEY/).join('');
const isPem = (store: Buffer): boolean => store.includes('-----BEGIN ');
const isJks = (store: Buffer): boolean => store.toString('hex', 0, 4) === 'feedfeed';

/** All that a JKS or PKCS12 store holds, as PEM. */
async function javaStoreAsPem(store: Buffer, password = '', keyPassword?: string): Promise<string> {
  const { default: jks } = await import('jks-js');
  const entries = Object.values(jks.toPem(store, password, keyPassword));
  return entries.flatMap(({ ca, cert, key }) => [ca, cert, key]).join('\n');
}

async function trustOf(option: (name: string) => string | undefined): Promise<SecureContextOptions> {
  const path = option('truststore.location');
  let pem = option('truststore.certificates');
  if (path !== undefined) {
    const store = await readFile(path);
    pem = isPem(store) ? store.toString() : await javaStoreAsPem(store, option('truststore.password'));
  }
  if (pem === undefined) return {};
  const ca = certificatesIn(pem);
  if (ca === '') throw new Error('it holds no certificate');
  return { ca };
}

async function identityOf(option: (name: string) => string | undefined): Promise<SecureContextOptions> {
  const [path, password, passphrase] = ['keystore.location', 'keystore.password', 'key.password'].map(option);
  let pem = `${option('keystore.key') ?? ''}${option('keystore.certificate.chain') ?? ''}`;
  if (path !== undefined) {
    const store = await readFile(path);
    if (!isPem(store) && !isJks(store)) return { pfx: store, passphrase: password };
    pem = isPem(store) ? store.toString() : await javaStoreAsPem(store, password, passphrase);
  }
  return pem === '' ? {} : { key: keyIn(pem), cert: certificatesIn(pem), passphrase };
}

export async function tlsOf(settings: Settings): Promise<ConnectionOptions | undefined> {
  return protocolOf(settings).endsWith('SSL') ? tlsWith(settings, 'properties.ssl.') : undefined;
}

/** From the options under `prefix`. A store's kind is told by its content. */
export async function tlsWith(settings: Settings, prefix: string): Promise<ConnectionOptions> {
  const option = (name: string): string | undefined => settings.text(prefix + name);
  const { createSecureContext } = await import('node:tls');
  const checked = async (store: string, reading: Promise<SecureContextOptions>): Promise<SecureContextOptions> => {
    try {
      createSecureContext(await reading);
      return reading;
    } catch (error) {
      const help = `check the options '${prefix}${store}.*', and the password among them`;
      const reason = `The ${store} can't be read: ${causeOf(error)}`;
      throw new RowkindError('io-error', reason, { span: settings.span, help });
    }
  };
  const trust = await checked('truststore', trustOf(option));
  const stores = { ...trust, ...(await checked('keystore', identityOf(option))) };
  const checksHost = option('endpoint.identification.algorithm')?.trim() !== '';
  return checksHost ? stores : { ...stores, checkServerIdentity: () => undefined };
}
