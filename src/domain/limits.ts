/** Files in one dataset, before and after its transform. */
export const MAX_FILES = 500_000;
/** S3's own limit, in bytes of UTF-8. */
export const MAX_KEY_BYTES = 1024;
/** The request line and headers of one request. */
export const MAX_HEADER_BYTES = 32 * 1024;
/** Open connections to one executor. */
export const MAX_CONNECTIONS = 4096;
/** A reader that takes no byte for this long is disconnected. */
export const STALLED_READER_MS = 120_000;
