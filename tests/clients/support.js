import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

export const address = { host: '127.0.0.1', port: Number(process.env.FERRY_PORT) };
export const url = `redis://${address.host}:${address.port}`;

export async function until(condition, what) {
  const deadline = Date.now() + 60_000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}

// A client of the version of node-redis that this library depends on, for the length of a test.
export async function connectAs(library, t) {
  const { createClient } = createRequire(createRequire(import.meta.url).resolve(library))('redis');
  const client = await createClient({ url }).connect();
  t.after(() => client.quit());
  return client;
}

// Stands in for a model: it counts three words.
const embed = (text) => [...['cat', 'dog', 'fish'].map((word) => text.split(word).length - 1), 0.01];
export const embeddings = { embedQuery: async (text) => embed(text), embedDocuments: async (texts) => texts.map(embed) };
