#!/usr/bin/python3
"""A wpmec device that hashes one reading a frame, here or on the gateway. It needs python3-paho-mqtt."""

import argparse
import base64
import hashlib
import json
import threading
import uuid

import paho.mqtt.client as mqtt  # type: ignore[import-not-found, import-untyped, unused-ignore]

parser = argparse.ArgumentParser(description=__doc__)
defaults = {"id": "wd1", "gateway": "lab", "gain": 1.2e-5, "host": "127.0.0.1", "port": 1883, "username": ""}
for flag, default in (defaults | {f"{kind}-file": "" for kind in ("ca", "cert", "key", "password")}).items():
    parser.add_argument(f"--{flag}", type=type(default), default=default, help="default: %(default)r")
args = parser.parse_args()
topic, client = f"wpmec/{args.gateway}/device/{args.id}/", mqtt.Client()

def on_connect(_client: object, _data: None, _flags: object, code: int) -> None:
    print(mqtt.connack_string(code), flush=True)
    client.subscribe([(topic + "schedule", 0), (topic + "result", 0)])
    client.publish(topic + "report", json.dumps({"v": 1, "gain": args.gain}))  # asks to join

def on_message(_client: object, _data: None, message: mqtt.MQTTMessage) -> None:
    m = json.loads(message.payload)
    if message.topic == topic + "result":
        print("offload", base64.b64decode(m["data"]).hex() if m["ok"] else m["error"], flush=True)
    elif not message.retain and m["starts_in_us"] + m["length_us"] > 0:  # relative times need no clock
        client.publish(topic + "report", json.dumps({"v": 1, "gain": args.gain, "frame": m["frame"]}))
        data = f"reading {m['frame']}".encode()
        if m["mode"] == "local":
            print("local", hashlib.sha256(data).hexdigest(), flush=True)
        elif m["mode"] == "offload" and (wait_us := m["starts_in_us"] + m["slot"]["start_us"]) >= 0:
            task = {"v": 1, "id": uuid.uuid4().hex, "kind": "sha256", "data": base64.b64encode(data).decode()}
            threading.Timer(wait_us / 1e6, client.publish, [topic + "task", json.dumps(task)]).start()

client.on_connect, client.on_message = on_connect, on_message
if args.ca_file or args.cert_file:
    client.tls_set(args.ca_file or None, args.cert_file or None, args.key_file or None)
elif args.password_file and args.host not in ("127.0.0.1", "::1", "localhost"):
    print("warning: the password crosses the network in clear; give --ca-file", flush=True)
if args.password_file:
    client.username_pw_set(args.username, open(args.password_file, encoding="utf-8-sig").read().strip("\n"))
client.connect(args.host, args.port)
client.loop_forever()
