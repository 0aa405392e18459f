import type { NodeBuffer } from './values.js';

/** Methods that every Buffer has. They skip the argument handling of `write` and `toString`. */
interface NativeText {
  utf8Write(text: string, at: number, maxBytes: number): number;
  ucs2Write(text: string, at: number, maxBytes: number): number;
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
}

export const nativeText = (bytes: NodeBuffer): NativeText => bytes as unknown as NativeText;
