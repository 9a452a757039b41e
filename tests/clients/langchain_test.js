import assert from 'node:assert/strict';
import { test } from 'node:test';

import { HumanMessage } from '@langchain/core/messages';
import { FluentRedisVectorStore, Geo, Num, RedisChatMessageHistory, RedisVectorStore, Tag, Text } from '@langchain/redis';

import { connectAs, embeddings } from './support.js';

const documents = [
  { pageContent: 'cat cat dog', metadata: { kind: 'pet', year: 2020, note: 'sleeping indoors', at: [2.35, 48.85] } },
  { pageContent: 'dog dog', metadata: { kind: 'pet', year: 2024, note: 'runs outdoors', at: [-0.12, 51.5] } },
  { pageContent: 'fish cat', metadata: { kind: 'wild life', year: 2022, note: 'it swims outdoors', at: [2.13, 48.8] } },
];
const texts = (found) => found.map((document) => document.pageContent);

test('a vector store finds, filters and deletes', async (t) => {
  const redisClient = await connectAs('@langchain/redis', t);
  const store = await RedisVectorStore.fromDocuments(documents, embeddings, { redisClient, indexName: 'plain' });
  const scored = await store.similaritySearchWithScore('dog', 2);
  assert.deepEqual(texts(scored.map(([document]) => document)), ['dog dog', 'cat cat dog']);
  assert.ok(scored[0][1] < 0.01 && scored[1][1] > 0.5);
  assert.deepEqual(scored[0][0].metadata, documents[1].metadata);
  assert.deepEqual(texts(await store.similaritySearch('dog', 3, ['swims'])), ['fish cat']);
  await store.delete({ deleteAll: true });
  assert.equal(await store.checkIndexExists(), false);
  assert.deepEqual(await redisClient.keys('doc:plain*'), []);
});

test('filters on each type of field narrow the search', async (t) => {
  const redisClient = await connectAs('@langchain/redis', t);
  const customSchema = Object.entries({ kind: 'tag', year: 'numeric', note: 'text', at: 'geo' }).map(([name, type]) => ({ name, type }));
  const store = new FluentRedisVectorStore(embeddings, { redisClient, indexName: 'fluent', customSchema });
  await store.addDocuments(documents);
  const find = async (filter) => texts(await store.similaritySearch('cat', 3, filter));
  assert.deepEqual(await find(Tag('kind').eq('wild life')), ['fish cat']);
  assert.deepEqual(await find(Tag('kind').eq('pet').and(Num('year').gt(2020))), ['dog dog']);
  assert.deepEqual(await find(Text('note').match('running').or(Num('year').eq(2020))), ['cat cat dog', 'dog dog']);
  assert.deepEqual(await find(Geo('at').within(2.3, 48.8, 30, 'km')), ['cat cat dog', 'fish cat']);
});

test('a chat history keeps its messages', async (t) => {
  const history = new RedisChatMessageHistory({ sessionId: 'chat', client: await connectAs('@langchain/redis', t) });
  await history.addMessage(new HumanMessage('hello'));
  assert.deepEqual((await history.getMessages()).map((message) => message.content), ['hello']);
});
