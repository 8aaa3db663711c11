"""Suggestions on request, from last night's packed graph and today's links. It needs Flask.

    python examples/serve.py PACKED_GRAPH [PORT]

GET  /suggestions/USER     gives the user's ten best.
POST /links                takes new links as JSON, such as [["Noa", "Ada"]].
POST /reload?since=TIME    opens the pack again, and keeps the links that came at or after this Unix time.

It listens on loopback only, and checks nobody's identity. Put it behind your own service.
"""

import logging
import sys
import threading
import time

import flask

import sparklp


class Suggestions:
    """A `Graph` never changes. A request uses the one that it found, while another thread puts the next in place."""

    def __init__(self, path: str) -> None:
        self._path, self._changing = path, threading.Lock()
        self._today: list[tuple[float, list]] = []
        self.reload(since=0)

    def add(self, links: list) -> None:
        with self._changing:
            self.graph = self.graph.with_links(links)
            self._today.append((time.time(), links))

    def reload(self, since: float) -> None:
        packed = sparklp.Graph(self._path, engine="in-process")
        packed.prepare()
        with self._changing:
            today = [(moment, links) for moment, links in self._today if moment >= since]
            self.graph = packed.with_links([link for _, links in today for link in links])
            self._today = today


def create_app(path: str) -> flask.Flask:
    app, suggestions = flask.Flask(__name__), Suggestions(path)

    @app.get("/suggestions/<user>")
    def suggest(user: str):
        return sparklp.recommend(suggestions.graph, sources=[user], fill=True).to_dict("records")

    @app.post("/links")
    def add_links():
        links = flask.request.get_json()
        if not isinstance(links, list):  # sparklp would take a text for the path of a file
            return {"error": "Send a list of pairs."}, 400
        suggestions.add(links)
        return "", 204

    @app.post("/reload")
    def reload():
        suggestions.reload(flask.request.args.get("since", default=0.0, type=float))
        return "", 204

    @app.errorhandler(sparklp.InputError)
    def refuse(error: sparklp.InputError):
        return {"error": str(error)}, 400

    return app


if __name__ == "__main__":
    logging.getLogger("sparklp").setLevel(logging.WARNING)
    create_app(sys.argv[1]).run("127.0.0.1", int(sys.argv[2]) if sys.argv[2:] else 8000)
