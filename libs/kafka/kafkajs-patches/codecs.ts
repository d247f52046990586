import { createRequire } from 'node:module';
import { decompress as unzstd } from 'fzstd';
import kafkajs from 'kafkajs';
import lz4 from 'lz4js';

const { CompressionCodecs, CompressionTypes } = kafkajs;

function readingWith(decompress: (bytes: Buffer) => Uint8Array): () => object {
  return () => ({
    decompress(compressed: Buffer): Promise<Buffer> {
      const { buffer, byteOffset, length } = decompress(compressed);
      return Promise.resolve(Buffer.from(buffer, byteOffset, length));
    },
  });
}

/** kafkajs reads only gzip, and one batch in another format, from any producer, would stop the whole consumer. */
export function readAllCompressions(): void {
  CompressionCodecs[CompressionTypes.Snappy] = createRequire(import.meta.url)('kafkajs-snappy') as () => object;
  CompressionCodecs[CompressionTypes.LZ4] = readingWith((bytes) => lz4.decompress(bytes));
  CompressionCodecs[CompressionTypes.ZSTD] = readingWith((bytes) => unzstd(bytes));
}
