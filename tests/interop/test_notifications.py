"""Events, as an unmodified oslo.messaging listener hears them from a real RabbitMQ."""

import json
import logging
import os
import queue
import re
import shlex
import tempfile
import time
import unittest
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import amqp
import oslo_messaging
from harness import CHEAP_HASHES, PASSWORD, ROOT, Api, Triarch, admin_of, by_password, free_port, triarch
from oslo_config import cfg
from oslo_messaging.opts import list_opts
from postgres import cluster
from rabbitmq import broker

QUEUE = "notifications.info"
BARBICAN = "barbican_notifications"
logging.getLogger("oslo.messaging").setLevel(logging.ERROR)


class Event(NamedTuple):
    kind: str
    payload: dict
    message_id: str


class Heard(queue.Queue):
    """The endpoint of a listener, which queues the events."""

    def info(self, context, publisher_id, event_type, payload, metadata):
        self.put(Event(event_type.removeprefix("identity."), payload, metadata["message_id"]))

    def until_now(self, admin):
        """Creates a region as a marker, and returns all the events that come before the marker's."""
        marker = admin.create("region")

        events = []
        while True:
            event = self.get(timeout=60)
            if event.payload.get("resource_info") == marker:
                return events
            events.append(event)


def about(events):
    """Each event's kind, with the id of the record that it is about."""
    return [(event.kind, event.payload.get("resource_info")) for event in events]


class Notifications(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.broker = cls.enterClassContext(broker())

    def setUp(self):
        with self.channel() as channel:
            for name in (QUEUE, f"{BARBICAN}.info", "pool"):
                channel.queue_delete(name)
            channel.exchange_delete("keystone")

    @contextmanager
    def channel(self):
        with amqp.Connection(f"127.0.0.1:{self.broker.port}") as connection:
            yield connection.channel()

    def triarch(self, postgres="", **settings):
        settings = {f"notifications.{key}": value for key, value in settings.items()}
        url = {"notifications.transport_url": self.broker.url}
        return self.enterContext(triarch(CHEAP_HASHES | url | settings, postgres=postgres))

    def listen(self, topic="notifications", **options):
        heard = Heard()
        settings = cfg.ConfigOpts()
        settings([])
        transport = oslo_messaging.get_notification_transport(settings, self.broker.url)

        for name, value in options.items():
            settings.set_override(name, value, "oslo_messaging_rabbit")

        target = oslo_messaging.Target(exchange="keystone", topic=topic)
        listener = oslo_messaging.get_notification_listener(transport, [target], [heard], executor="threading")
        listener.start(override_pool_size=1)

        for step in transport.cleanup, listener.wait, listener.stop:
            self.addCleanup(step)

        return heard

    def wait_until(self, is_done):
        deadline = time.monotonic() + 60
        while not is_done():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.1)

    def wait_for_log(self, server, words):
        self.wait_until(lambda: words in (server.folder / "log").read_text())

    def wait_until_all_is_sent(self, admin):
        metrics = Request(f"{admin.url}/metrics", headers={"X-Auth-Token": admin.token})
        self.wait_until(lambda: b"triarch_notifications_backlog 0\n" in urlopen(metrics).read())

    def drain(self, name):
        """Empties a queue, and gives the ids that its events are about."""
        with self.channel() as channel:
            kept = list(iter(lambda: channel.basic_get(name, no_ack=True), None))

        messages = [json.loads(json.loads(one.body)["oslo.message"]) for one in kept]
        return [message["payload"]["resource_info"] for message in messages]

    def declare_full_queue(self, room):
        with self.channel() as channel:
            limits = {"x-max-length": room, "x-overflow": "reject-publish"}
            channel.queue_declare(QUEUE, auto_delete=False, arguments=limits)

    def test_cadf_tells_who_did_what_in_any_dialect(self):
        admin = admin_of(self.triarch().url)
        heard = self.listen()
        me = admin.call("GET", "/v3/auth/tokens", subject=admin.token)["token"]
        heard.until_now(admin)

        v3 = admin.create("user", name="pat", password=PASSWORD)
        v2 = admin.call("POST", "/v2.0/users", {"user": {"username": "sam", "email": "s@example.com"}})["user"]["id"]
        otc = admin.call("POST", "/v3.0/OS-USER/users", {"user": {"name": "robin", "domain_id": "default"}})["user"]
        self.assertRaisesRegex(RuntimeError, "409", admin.create, "user", name="pat")

        admin.send("PUT", f"/v3.0/OS-USER/users/{otc['id']}", {"user": {"enabled": False}})
        admin.send("DELETE", f"/v2.0/users/{v2}")

        users = [event for event in heard.until_now(admin) if event.kind.startswith("user.")]
        created = [("user.created", user) for user in (v3, v2, otc["id"])]
        self.assertEqual(about(users), [*created, ("user.updated", otc["id"]), ("user.deleted", v2)])

        payload = users[0].payload
        self.assertEqual(payload["target"], {"typeURI": "data/security/account/user", "id": v3})
        self.assertEqual(payload["action"], "created.user")
        self.assertEqual(payload["outcome"], "success")
        self.assertEqual(payload["observer"]["id"], me["catalog"][0]["id"])

        initiator = payload["initiator"]
        self.assertEqual(initiator["id"], me["user"]["id"])
        self.assertEqual(initiator["project_id"], me["project"]["id"])
        self.assertEqual(initiator["host"]["address"], "127.0.0.1")

        admin.grant("member", v3, "domains/default")
        admin.grant("reader", v3, "system")
        self.assertRaisesRegex(RuntimeError, "401", Api(admin.url).log_in, by_password("pat", password="no"), "admin")

        admin_of(admin.url)
        (kind, grant, _), (login_kind, login, _) = heard.until_now(admin)
        self.assertEqual(kind, "role_assignment.created")
        self.assertEqual(grant["user"], v3)
        self.assertEqual(grant["domain"], "default")
        self.assertEqual(login_kind, "authenticate")
        self.assertEqual(login["outcome"], "failure")
        self.assertEqual(login["initiator"]["id"], v3)

        self.assertRaisesRegex(RuntimeError, "401", Api(admin.url).log_in, by_password("nobody"), "admin")
        [(_, login, _)] = heard.until_now(admin)
        self.assertEqual(login["initiator"]["user_name"], "nobody")
        self.assertEqual(login["reason"]["reasonCode"], "404")

    def test_basic_events_and_a_domain_announces_what_goes_with_it(self):
        admin = admin_of(self.triarch(format="basic", opt_out="identity.group.created").url)
        heard = self.listen()
        domain = admin.create("domain", name="acme", enabled=False)
        user = admin.create("user", name="one", domain_id=domain)
        project = admin.create("project", name="one", domain_id=domain)
        heard.until_now(admin)
        group = admin.create("group", name="staff")
        admin.send("PUT", f"/v3/groups/{group}/users/{user}")
        [(kind, payload, _)] = heard.until_now(admin)
        self.assertRegex(payload.pop("request_id"), "^req-")

        member = {"resource_info": group, "actor_id": user, "actor_type": "user", "actor_operation": "added"}
        self.assertEqual(kind, "group.updated")
        self.assertEqual(payload, member)

        admin.send("DELETE", f"/v3/domains/{domain}")
        gone = [
            ("user.deleted", user),
            ("project.deleted", project),
            ("project.deleted", domain),
            ("domain.deleted", domain),
        ]
        self.assertCountEqual(about(heard.until_now(admin)), gone)

    def test_the_manuals_listener(self):
        [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/notifications.md").read_text(), re.S)
        admin = admin_of(self.triarch().url)
        cleaned = queue.Queue()
        names = {"clean_up": cleaned.put, "TRANSPORT_URL": self.broker.url}
        project = admin.create("project", name="done")
        exec(example, names)
        self.addCleanup(lambda: (names["listener"].stop(), names["listener"].wait()))
        admin.send("DELETE", f"/v3/projects/{project}")
        self.assertEqual(cleaned.get(timeout=60), project)

    def test_the_manuals_policy_keeps_the_newest_events_when_nobody_listens(self):
        [command] = re.findall(r"^rabbitmqctl (.*)", (ROOT / "docs/notifications.md").read_text(), re.M)
        self.broker.control(*shlex.split(command.replace("10000", "5")))
        self.addCleanup(self.broker.control, "clear_policy", "triarch-notifications")
        admin = admin_of(self.triarch().url)

        users = [admin.create("user", name=f"unheard-{n}") for n in range(20)]
        self.wait_until_all_is_sent(admin)

        self.assertEqual(self.drain(QUEUE), users[-5:])

    def test_each_topic_gets_each_event(self):
        admin = admin_of(self.triarch(topics=f"notifications,{BARBICAN},notifications").url)
        heard = self.listen(BARBICAN)
        project = admin.create("project", name="done")
        admin.send("DELETE", f"/v3/projects/{project}")
        self.wait_until_all_is_sent(admin)

        self.assertEqual(self.drain(QUEUE), [project, project])
        self.assertEqual(about(heard.until_now(admin)), [("project.created", project), ("project.deleted", project)])

    def test_a_full_queue_loses_nothing_and_holds_up_no_other_topic(self):
        self.declare_full_queue(300)
        server = self.triarch(topics=f"notifications,{BARBICAN}")
        admin = admin_of(server.url)
        heard = self.listen(BARBICAN)

        # More are refused than one batch holds.
        users = [admin.create("user", name=f"user-{n}") for n in range(850)]
        self.wait_for_log(server, "the broker refuses them")
        self.assertEqual(about(heard.until_now(admin)), [("user.created", user) for user in users])

        server.stop()
        server.start()
        admin = admin_of(server.url)
        self.wait_for_log(server, "the broker refuses them")

        late = []
        self.wait_until(lambda: late.extend(self.drain(QUEUE)) or len(late) > len(users))
        self.wait_until_all_is_sent(admin)

        # The one more is the listener's marker.
        self.assertEqual(len(late), len(users) + 1)
        self.assertLess(set(users), set(late))
        self.assertEqual(heard.until_now(admin), [])

    def test_a_queue_beside_a_full_one_gets_copies_only_of_what_was_refused(self):
        self.declare_full_queue(5)
        with self.channel() as channel:
            channel.exchange_declare("keystone", "topic", auto_delete=False)
            channel.queue_declare("pool", auto_delete=False)
            channel.queue_bind("pool", "keystone", QUEUE)

        server = self.triarch()
        admin = admin_of(server.url)
        users = [admin.create("user", name=f"user-{n}") for n in range(50)]

        copies = Counter()
        self.wait_until(lambda: copies.update(self.drain("pool")) or max(copies.values(), default=0) >= 3)
        self.assertEqual([user for user, count in copies.items() if count > 1], [users[5]])

    def test_events_do_not_wait_for_a_topic_that_is_no_longer_set(self):
        self.declare_full_queue(0)
        server = self.triarch(topics=f"notifications,{BARBICAN}")
        heard = self.listen(BARBICAN)
        heard.until_now(admin_of(server.url))
        self.wait_for_log(server, "the broker refuses them")

        server.stop()
        server.settings["notifications.topics"] = BARBICAN
        server.start()

        self.wait_until_all_is_sent(admin_of(server.url))

    def test_every_option_of_oslo_messaging_is_taken_and_the_idle_ones_are_named(self):
        groups = [options for group, options in list_opts() if group == "oslo_messaging_rabbit"]
        given = {option.dest: "" if option.default is None else option.default for one in groups for option in one}
        given |= {"ssl": True, "ssl_ca_file": self.broker.certificate, "ssl_version": "TLSv1_2"}
        given |= {"kombu_compression": "gzip", "tls_minimum_version": "1.3"}

        server = self.triarch(
            transport_url=f"rabbit://guest:guest@localhost:{self.broker.tls_port}/?{urlencode(given)}"
        )
        admin = admin_of(server.url)
        user = admin.create("user", name="pat")
        self.assertEqual(about(self.listen().until_now(admin)), [("user.created", user)])

        named = re.findall(r"has (\w+), which has no effect", (server.folder / "log").read_text())
        manual = (ROOT / "docs/notifications.md").read_text()
        in_the_manual = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| (`.*?) \|", manual, re.M)))
        self.assertCountEqual(named, given.keys() - set(in_the_manual))

    def test_a_listener_with_the_same_options_can_use_the_queue_that_was_made_for_it(self):
        limits = {"delivery_limit": 7, "max_memory_length": 100, "max_memory_bytes": 1 << 33}
        quorum = {f"rabbit_quorum_{name}": value for name, value in limits.items()} | {"rabbit_quorum_queue": True}

        for options in (quorum, {"amqp_auto_delete": True, "amqp_durable_queues": True, "rabbit_ha_queues": True}):
            with self.subTest(options):
                admin = admin_of(self.triarch(transport_url=f"{self.broker.url}?{urlencode(options)}").url)
                user = admin.create("user", name="pat")
                self.wait_until_all_is_sent(admin)

                self.assertEqual(about(self.listen(**options).until_now(admin)), [("user.created", user)])

            self.doCleanups()
            self.setUp()

    def test_the_log_says_why_a_login_is_refused(self):
        server = self.triarch(transport_url=self.broker.url.replace(":guest@", ":wrong@"))
        self.wait_for_log(server, "wrong user or password")

    def test_openstack_ansibles_url_trusts_the_systems_authorities(self):
        self.enterContext(mock.patch.dict(os.environ, SSL_CERT_FILE=str(self.broker.certificate)))
        query = "ssl=1&ssl_version=TLSv1_2&ssl_ca_file="
        admin = admin_of(
            self.triarch(transport_url=f"rabbit://guest:guest@localhost:{self.broker.tls_port}//?{query}").url
        )
        user = admin.create("user", name="pat")
        self.wait_until_all_is_sent(admin)

        self.assertEqual(self.drain(QUEUE), [user])

    def test_nothing_is_lost_to_a_broker_that_is_away_or_to_a_kill(self):
        with self.channel() as channel:
            channel.exchange_declare("keystone", "topic", durable=True, auto_delete=False)
            channel.queue_declare(QUEUE, durable=True, auto_delete=False)

        server = self.triarch()
        admin = admin_of(server.url)
        users = [admin.create("user", name="before")]

        self.broker.stop()
        users += [admin.create("user", name=f"during-{n}") for n in range(600)]
        server.process.kill()
        server.process.communicate()
        server.start()
        self.broker.start()

        events = self.listen(amqp_durable_queues=True).until_now(admin_of(server.url))
        once = {message_id: payload for kind, payload, message_id in events if kind == "user.created"}
        self.assertEqual([payload["resource_info"] for payload in once.values()][-len(users) :], users)

    def test_a_broker_that_is_short_of_memory_gets_no_copies(self):
        server = self.triarch()
        heard = self.listen()
        admin = admin_of(server.url)
        heard.until_now(admin)
        self.broker.control("set_vm_memory_high_watermark", "0")
        user = admin.create("user", name="pat")
        self.wait_for_log(server, "confirms none")

        self.broker.control("set_vm_memory_high_watermark", "0.4")
        self.assertEqual(about(heard.until_now(admin)), [("user.created", user)])

    def test_tls_a_dead_first_host_and_a_quorum_queue(self):
        heard = self.listen(rabbit_quorum_queue=True)
        hosts = f"guest:guest@localhost:{free_port()},guest:guest@localhost:{self.broker.tls_port}"
        without_authority = self.triarch(transport_url=f"rabbit://{hosts}/?ssl=true")
        untrusted = admin_of(without_authority.url).create("user", name="pat")

        url = f"rabbit://{hosts}/?ssl=true&ssl_ca_file={self.broker.certificate}"
        admin = admin_of(self.triarch(transport_url=url).url)
        user = admin.create("user", name="pat")

        events = about(heard.until_now(admin))
        self.assertIn(("user.created", user), events)
        self.assertNotIn(("user.created", untrusted), events)

    def test_replicas_send_each_event_once_and_in_order(self):
        url = os.environ.get("TRIARCH_TEST_DATABASE_URL")
        if not url:
            own = self.enterContext(cluster())
            own.start()
            url = own.url

        first = self.triarch(url)
        heard = self.listen()
        second = Triarch(Path(self.enterContext(tempfile.TemporaryDirectory())), first.settings, "debug")
        self.addCleanup(second.stop)
        one = admin_of(first.url)
        other = admin_of(second.url)

        def live(n):
            project = one.create("project", name=f"project-{n}")
            other.send("PATCH", f"/v3/projects/{project}", {"project": {"enabled": False}})
            one.send("DELETE", f"/v3/projects/{project}")
            return project

        with ThreadPoolExecutor(4) as pool:
            projects = list(pool.map(live, range(100)))

        events = heard.until_now(other)
        copies = Counter(event.message_id for event in events)
        self.assertEqual(set(copies.values()), {1})

        for project in projects:
            kinds = [kind for kind, subject in about(events) if subject == project]
            self.assertEqual(kinds, ["project.created", "project.updated", "project.deleted"])
