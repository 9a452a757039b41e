"""RedisVL's indexes, queries, cache and router."""

import os

import numpy as np
import pytest
from redisvl.extensions.cache.llm import SemanticCache
from redisvl.extensions.message_history import SemanticMessageHistory
from redisvl.extensions.router import Route, SemanticRouter
from redisvl.index import SearchIndex
from redisvl.query import AggregateHybridQuery, CountQuery, FilterQuery, TextQuery, VectorQuery, VectorRangeQuery
from redisvl.query.filter import Geo, GeoRadius, Num, Tag, Text
from redisvl.utils.vectorize import CustomVectorizer

URL = f"redis://127.0.0.1:{os.environ['FERRY_PORT']}"
PETS = [
    {"name": "tom", "story": "cat chasing a dog", "kind": "house cat", "age": 3, "at": "2.35,48.85"},
    {"name": "rex", "story": "dog", "kind": "dog", "age": 7, "at": "-0.12,51.5"},
    {"name": "bub", "story": "fish fish hiding from the cat", "kind": "fish", "age": 1, "at": "2.13,48.8"},
]


def embed(text, **_):
    return [float(text.split().count(word)) for word in ("cat", "dog", "fish")] + [0.01]


VECTORIZER = CustomVectorizer(embed=embed, embed_many=lambda texts, **_: [embed(text) for text in texts])


@pytest.fixture(params=[("hash", "flat"), ("json", "hnsw")])
def index(request):
    storage, algorithm = request.param
    types = {"name": "tag", "story": "text", "kind": "tag", "age": "numeric", "at": "geo"}
    vector = {"dims": 4, "distance_metric": "cosine", "algorithm": algorithm, "datatype": "float32"}
    fields = [{"name": name, "type": kind} for name, kind in types.items()]
    fields.append({"name": "v", "type": "vector", "attrs": vector})
    schema = {"index": {"name": "pets", "prefix": "pet", "storage_type": storage}, "fields": fields}
    made = SearchIndex.from_dict(schema, redis_url=URL)
    made.create(overwrite=True)
    store = list if storage == "json" else lambda numbers: np.array(numbers, dtype=np.float32).tobytes()
    made.load([pet | {"v": store(embed(pet["story"]))} for pet in PETS], id_field="name")
    yield made
    made.delete(drop=True)
    assert not made.exists() and made.client.keys("pet:*") == []


def names(index, query):
    return [result["name"] for result in index.query(query)]


def test_vector_queries_with_filters(index):
    def nearest(**options):
        return names(index, VectorQuery(embed("dog"), "v", ["name"], num_results=2, **options))

    assert nearest() == ["rex", "tom"]
    assert nearest(filter_expression=Tag("kind") == "house cat") == ["tom"]
    assert nearest(filter_expression=(Num("age") < 5) & (Text("story") % "hid*")) == ["bub"]
    assert nearest(filter_expression=Geo("at") == GeoRadius(2.3, 48.8, 30, "km")) == ["tom", "bub"]
    assert names(index, VectorRangeQuery(embed("dog"), "v", ["name"], distance_threshold=0.4)) == ["rex", "tom"]


def test_text_filter_and_hybrid_queries(index):
    assert names(index, FilterQuery(Tag("kind") != "dog", ["name"], sort_by="age")) == ["bub", "tom"]
    assert index.query(CountQuery(Num("age") >= 3)) == 2
    assert names(index, TextQuery("dogs", "story", return_fields=["name"], stopwords=None)) == ["rex", "tom"]
    hybrid = AggregateHybridQuery(
        "chase", "story", embed("dog"), "v", alpha=0.5, return_fields=["name"], stopwords=None
    )
    assert names(index, hybrid) == ["tom", "rex", "bub"]
    assert [len(page) for page in index.paginate(FilterQuery(return_fields=["name"]), page_size=2)] == [2, 1]


def test_the_schema_is_read_back_from_the_server(index):
    fields = SearchIndex.from_existing("pets", redis_url=URL).schema.fields
    assert {name: field.type for name, field in fields.items()} == {n: f.type for n, f in index.schema.fields.items()}
    assert (fields["v"].attrs.dims, fields["v"].attrs.algorithm) == (4, index.schema.fields["v"].attrs.algorithm)
    assert index.info()["num_docs"] == 3 and index.clear() == 3


def test_a_semantic_cache_hits_by_meaning():
    cache = SemanticCache(name="answers", vectorizer=VECTORIZER, distance_threshold=0.1, ttl=600, redis_url=URL)
    cache.store("what does a cat eat", "fish", metadata={"model": "small"})
    assert [hit["response"] for hit in cache.check("feeding my cat")] == ["fish"]
    assert cache.check("walking a dog") == []
    cache.delete()


def test_a_router_picks_the_nearest_route():
    routes = [Route(name=pet, references=[pet, f"my {pet}"], distance_threshold=0.2) for pet in ("cat", "dog")]
    router = SemanticRouter(name="router", routes=routes, vectorizer=VECTORIZER, redis_url=URL)
    assert (router("a big dog").name, router("fish").name) == ("dog", None)
    router.delete()


def test_a_history_recalls_recent_and_relevant_messages():
    history = SemanticMessageHistory(name="chat", vectorizer=VECTORIZER, redis_url=URL)
    for text in ("my cat", "my dog", "my fish"):
        history.add_message({"role": "user", "content": text})
    assert history.get_recent(top_k=2, as_text=True) == ["my dog", "my fish"]
    assert history.get_relevant("cat", as_text=True) == ["my cat"]
    history.delete()
