import assert from 'node:assert/strict';
import { test } from 'node:test';

import { EntityId, Repository, Schema } from 'redis-om';

import { connectAs } from './support.js';

const fields = {
  name: { type: 'string', sortable: true },
  story: { type: 'text' },
  age: { type: 'number', sortable: true },
  active: { type: 'boolean' },
  skills: { type: 'string[]' },
  home: { type: 'point' },
  joined: { type: 'date' },
};
const people = [
  ['Ann Lee', 'Runs a small bakery', 41, true, ['baking', 'C++'], 2.35, 48.85],
  ['Bo', 'Likes running and small boats', 29, false, ['sailing'], -0.12, 51.5],
  ['Cy', 'Repairs boats', 35, true, ['sailing', 'welding'], 2.13, 48.8],
].map(([name, story, age, active, skills, longitude, latitude]) => ({
  ...{ name, story, age, active, skills },
  home: { longitude, latitude },
  joined: new Date(Date.UTC(1980 + age, 0)),
}));

for (const dataStructure of ['HASH', 'JSON']) {
  test(`entities stored as ${dataStructure} are found by each type of field`, async (t) => {
    const schema = new Schema(`person${dataStructure}`, fields, { dataStructure });
    const repository = new Repository(schema, await connectAs('redis-om', t));
    const saved = await Promise.all(people.map((person) => repository.save(person)));
    await repository.createIndex();
    const where = (field) => repository.search().where(field);
    const names = async (search) => (await search.sortAscending('age').return.all({ pageSize: 2 })).map((one) => one.name);

    assert.deepEqual(await names(repository.search()), ['Bo', 'Cy', 'Ann Lee']);
    assert.deepEqual(await names(where('name').equals('Ann Lee')), ['Ann Lee']);
    assert.deepEqual(await names(where('story').matches('run')), ['Bo', 'Ann Lee']);
    assert.deepEqual(await names(where('story').matchesExactly('small boats')), ['Bo']);
    assert.deepEqual(await names(where('age').between(30, 50).and('active').is.true()), ['Cy', 'Ann Lee']);
    assert.deepEqual(await names(where('skills').contains('C++').or('active').is.false()), ['Bo', 'Ann Lee']);
    assert.deepEqual(await names(where('skills').does.not.contain('sailing').and('age').gt(1)), ['Ann Lee']);
    assert.deepEqual(await names(where('home').inRadius((at) => at.origin(2.3, 48.8).radius(30).km)), ['Cy', 'Ann Lee']);
    assert.deepEqual(await names(where('joined').before(new Date('2012-01-01'))), ['Bo']);
    assert.deepEqual(Object.fromEntries(Object.entries(await repository.search().return.max('age'))), people[0]);

    await repository.save({ ...saved[1], age: 60 });
    await repository.remove(saved[0][EntityId]);
    assert.deepEqual(await names(repository.search()), ['Cy', 'Bo']);
    await repository.dropIndex();
    await repository.dropIndex();
  });
}
