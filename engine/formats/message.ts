/** What a stream's record holds: bytes, or base64 as Lambda delivers it, which a decoder unpacks where it needs it. */
export type Message = Uint8Array | string;

export function bytesOfMessage(message: Message): Uint8Array {
  return typeof message === 'string' ? Buffer.from(message, 'base64') : message;
}
