import { createRequire } from 'node:module';
import { decompress as unzstd } from 'fzstd';
import kafkajs from 'kafkajs';
import lz4 from 'lz4js';

const { CompressionCodecs, CompressionTypes } = kafkajs;

function decompressOnly(decompress: (bytes: Buffer) => Uint8Array): () => object {
  return () => ({
    decompress(compressed: Buffer): Promise<Buffer> {
      const { buffer, byteOffset, length } = decompress(compressed);
      return Promise.resolve(Buffer.from(buffer, byteOffset, length));
    },
  });
}

/** Tickwell sends plain or gzipped batches, but another producer or the broker itself may use any codec. */
export function addCodecs(): void {
  CompressionCodecs[CompressionTypes.Snappy] = createRequire(import.meta.url)('kafkajs-snappy') as () => object;
  CompressionCodecs[CompressionTypes.LZ4] = decompressOnly((bytes) => lz4.decompress(bytes));
  CompressionCodecs[CompressionTypes.ZSTD] = decompressOnly((bytes) => unzstd(bytes));
}
