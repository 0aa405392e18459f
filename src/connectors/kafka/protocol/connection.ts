/** One connection to one broker, which answers requests in the order that they were sent. */
import { connect, isIP, type Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { RowkindError, unsupported } from '../../../core/errors.js';
import { causeOf, isNetworkError } from '../../../core/retry.js';
import { ByteReader, ByteWriter } from '../../../formats/bytes.js';
import { Setback } from './errors.js';
import { API_VERSIONS, type Api, SASL_AUTHENTICATE, SASL_HANDSHAKE } from './messages.js';
import { type Login, logIn } from './sasl.js';
import { type Held, string } from './wire.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export const addressText = ({ host, port }: Address): string => `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;

export interface ConnectionSetup {
  readonly clientId: string;
  /** For connecting and logging in. */
  readonly setupTimeoutMs: number;
  readonly requestTimeoutMs: number;
  readonly tls?: ConnectionOptions;
  readonly login?: Login;
}

interface Pending {
  readonly id: number;
  resolve(body: ByteReader): void;
  reject(error: Error): void;
}

/** A longer first answer is not Kafka's, but the start of a TLS alert or of some other server's text. */
const MAX_FIRST_BYTES = 64 * 1024;
const MAX_RESPONSE_BYTES = 2 ** 30;
const CHECK_PROTOCOL = "check the port and 'properties.security.protocol'";

export class Connection {
  /** Resolves when requests may be sent. */
  readonly ready: Promise<void>;
  #socket: Socket | undefined;
  #apis: Held<typeof API_VERSIONS.response>['apis'] | undefined;
  readonly #pending: Pending[] = [];
  #lastId = 0;
  #timer: NodeJS.Timeout | undefined;
  #failure: Error | undefined;
  /** True once a request beyond the greeting has been answered. */
  #hasServed = false;
  /** A broker may limit how long a login holds. */
  #expiresMs = Infinity;
  /** The frame that is coming in: first its four bytes of length, then itself. */
  #frame = Buffer.alloc(4);
  #filled = 0;
  #hasLength = false;

  constructor(
    readonly address: Address,
    private readonly setup: ConnectionSetup,
  ) {
    const timer = setTimeout(() => this.#lose('it does not answer'), setup.setupTimeoutMs);
    this.ready = this.#open().finally(() => clearTimeout(timer));
    this.ready.catch((error) => this.close(error));
  }

  get isUsable(): boolean {
    return this.#failure === undefined && performance.now() < this.#expiresMs;
  }

  get isIdle(): boolean {
    return this.#pending.length === 0;
  }

  /** Rejects with a `Setback` if the connection fails. */
  async request<Request, Response>(api: Api<Request, Response>, request: Request): Promise<Response> {
    await this.ready;
    const response = await this.#send(api, request);
    this.#hasServed = true;
    return response;
  }

  close(failure: Error = new Setback('the connection was closed')): void {
    this.#failure ??= failure;
    clearTimeout(this.#timer);
    this.#socket?.destroy();
    for (const { reject } of this.#pending.splice(0)) reject(this.#failure);
  }

  async #open(): Promise<void> {
    const { tls, login } = this.setup;
    const { host, port } = this.address;
    const secure = tls && (await import('node:tls'));
    if (this.#failure) throw this.#failure;
    const socket = secure
      ? secure.connect({ host, port, servername: isIP(host) ? undefined : host, ...tls })
      : connect({ host, port });
    this.#socket = socket.setNoDelay(true).setKeepAlive(true, 60_000);
    socket.on('data', (chunk) => this.#receive(chunk));
    socket.on('error', (error) => this.#fail(error));
    socket.on('close', () => this.#lose(`it closed the connection${this.#hasServed ? '' : `; ${CHECK_PROTOCOL}`}`));
    this.#apis = (await this.#send(API_VERSIONS, {})).apis;
    if (login) await this.#logIn(login);
  }

  async #logIn(login: Login): Promise<void> {
    const refusal = (reason: string, help: string): RowkindError =>
      new RowkindError('io-error', `Kafka at ${addressText(this.address)} ${reason}`, { help });
    const { error, mechanisms } = await this.#send(SASL_HANDSHAKE, login);
    if (error !== 0 && mechanisms.length === 0) throw refusal('takes no SASL login', CHECK_PROTOCOL);
    if (error !== 0)
      throw refusal(`takes no ${login.mechanism}`, `set 'properties.sasl.mechanism' to ${mechanisms.join(' or ')}`);
    await logIn(login, async (message) => {
      const { error, token, lifetimeMs } = await this.#send(SASL_AUTHENTICATE, { token: Buffer.from(message) });
      if (error !== 0) throw refusal(`refuses the login of '${login.user}'`, "check 'properties.sasl.jaas.config'");
      if (lifetimeMs > 0) this.#expiresMs = performance.now() + 0.8 * lifetimeMs;
      return token.toString();
    });
  }

  async #send<Request, Response>(api: Api<Request, Response>, request: Request): Promise<Response> {
    if (this.#failure) throw this.#failure;
    const { name, key, version } = api;
    if (this.#apis?.some((known) => known.key === key && known.min <= version && version <= known.max) === false) {
      const help = 'Rowkind needs Kafka 2.2 or later, and 3.0 for exactly-once with checkpoints';
      throw unsupported(`Kafka at ${addressText(this.address)} lacks version ${version} of ${name}`, undefined, help);
    }
    const id = ++this.#lastId | 0;
    const output = new ByteWriter();
    output.reserve(4);
    output.int16(key);
    output.int16(version);
    output.int32(id);
    string.write(output, this.setup.clientId);
    api.request.write(output, request);
    output.bytes.writeInt32BE(output.length - 4);
    this.#socket?.write(output.written());
    const answer = new Promise<ByteReader>((resolve, reject) => this.#pending.push({ id, resolve, reject }));
    if (this.#pending.length === 1) this.#watch();
    return api.response.read(await answer);
  }

  /** The oldest request's time starts when the one before it is answered. */
  #watch(): void {
    clearTimeout(this.#timer);
    const { requestTimeoutMs } = this.setup;
    if (!this.isIdle)
      this.#timer = setTimeout(() => this.#lose(`no answer in ${requestTimeoutMs} ms`), requestTimeoutMs);
  }

  #receive(chunk: Buffer): void {
    for (let at = 0; at < chunk.length && !this.#failure; ) {
      const copied = chunk.copy(this.#frame, this.#filled, at);
      at += copied;
      this.#filled += copied;
      if (this.#filled === this.#frame.length) this.#take(this.#frame);
    }
  }

  #take(frame: Buffer): void {
    const number = frame.readInt32BE();
    const maxBytes = this.#apis ? MAX_RESPONSE_BYTES : MAX_FIRST_BYTES;
    if (this.#hasLength ? number !== this.#pending[0]?.id : number < 4 || number > maxBytes) {
      this.#lose(`its answer is not Kafka's; ${CHECK_PROTOCOL}`);
      return;
    }
    if (this.#hasLength) {
      this.#pending.shift()?.resolve(new ByteReader(frame, 4));
      this.#watch();
    }
    this.#frame = Buffer.allocUnsafe(this.#hasLength ? 4 : number);
    this.#filled = 0;
    this.#hasLength = !this.#hasLength;
  }

  /** Any failure of TLS but a lost connection would come again. */
  #fail(error: Error & { reason?: string }): void {
    if (!this.setup.tls || isNetworkError(error)) {
      this.#lose(causeOf(error));
      return;
    }
    const reason = `TLS with Kafka at ${addressText(this.address)} fails: ${error.reason ?? causeOf(error)}`;
    const help = "check 'properties.security.protocol', 'properties.ssl.truststore.*' and 'properties.ssl.keystore.*'";
    this.close(new RowkindError('io-error', reason, { help }));
  }

  #lose(cause: string): void {
    const place = addressText(this.address);
    this.close(new Setback(cause.includes(place) ? cause : `${place}: ${cause}`, true));
  }
}
