#!/usr/bin/python3
"""A wpmec device that hashes one reading a frame, here or on the gateway. It needs python3-paho-mqtt."""

import argparse
import base64
import hashlib
import json
import threading
import uuid
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt  # type: ignore[import-not-found, import-untyped, unused-ignore]

parser = argparse.ArgumentParser(description=__doc__)
defaults = {"id": "wd1", "gateway": "lab", "gain": 1.2e-5, "host": "127.0.0.1", "port": 1883}
for flag, default in (defaults | {"ca-file": "", "username": "", "password-file": ""}).items():
    parser.add_argument(f"--{flag}", type=type(default), default=default, help="default: %(default)r")
args = parser.parse_args()
topic = f"wpmec/{args.gateway}/device/{args.id}/"


def on_schedule(client: Any, _: None, message: Any) -> None:
    plan = json.loads(message.payload)
    # starts_in_us is relative, so this machine's clock may be wrong.
    if message.retain or plan["starts_in_us"] + plan["length_us"] <= 0:
        return
    client.publish(topic + "report", json.dumps({"v": 1, "gain": args.gain, "frame": plan["frame"]}))
    data = f"reading {plan['frame']}".encode()
    if plan["mode"] == "local":
        print("local", hashlib.sha256(data).hexdigest(), flush=True)
    elif plan["mode"] == "offload" and (wait_us := plan["starts_in_us"] + plan["slot"]["start_us"]) >= 0:
        task = {"v": 1, "id": uuid.uuid4().hex, "kind": "sha256", "data": base64.b64encode(data).decode()}
        threading.Timer(wait_us / 1e6, client.publish, [topic + "task", json.dumps(task)]).start()


def on_result(_client: Any, _: None, message: Any) -> None:
    result = json.loads(message.payload)
    print("offload", base64.b64decode(result["data"]).hex() if result["ok"] else result["error"], flush=True)


def on_connect(client: Any, _: None, _flags: Any, code: int) -> None:
    print(mqtt.connack_string(code), flush=True)
    client.subscribe([(topic + "schedule", 0), (topic + "result", 0)])
    client.publish(topic + "report", json.dumps({"v": 1, "gain": args.gain}))  # asks to join


client = mqtt.Client()
client.on_connect = on_connect
client.message_callback_add(topic + "schedule", on_schedule)
client.message_callback_add(topic + "result", on_result)
if args.ca_file:
    client.tls_set(args.ca_file)
if args.password_file:
    client.username_pw_set(args.username, Path(args.password_file).read_text("utf-8-sig").strip("\r\n"))
client.connect(args.host, args.port)
client.loop_forever()
