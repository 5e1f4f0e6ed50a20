"""Small logs in JSON lines, as several servers write them."""

import json

REQUESTS = [
    *((t, f"192.0.2.{t % 3}", "GET", f"s{t % 2}.example", f"/a?v={t // 2 % 2}", 200, 100) for t in range(12)),
    (12, "192.0.2.0", "GET", "s0.example", "/gone", 404, 9),
    (13, "192.0.2.0", "POST", "s0.example", "/form", 200, 9),
]
START = 1709460000


def iso(t):
    return f"2024-03-03T10:00:{t:02d}Z"


def nginx(t, ip, method, host, uri, status, size):
    start = {"time_local": f"03/Mar/2024:10:00:{t:02d} +0000", "remote_addr": ip, "remote_user": "", "host": host}
    rest = {"request": f"{method} {uri} HTTP/1.1", "status": str(status), "body_bytes_sent": str(size)}
    return start | rest | {"request_time": "0.000", "http_referrer": "-"}


def cloudflare(t, ip, method, host, uri, status, size):
    request = {"ClientIP": ip, "ClientRequestHost": host, "ClientRequestMethod": method, "ClientRequestURI": uri}
    answer = {"EdgeEndTimestamp": (START + t + 1) * 10**9, "EdgeResponseBytes": size, "EdgeResponseStatus": status}
    return request | answer | {"EdgeStartTimestamp": (START + t) * 10**9, "ClientRequestPath": "/a", "RayID": "8a"}


def home_made(t, ip, method, host, uri, status, size):
    request = {"ip": ip, "method": method, "host": host, "url": uri}
    return {"meta": {"timeMs": 3, "time": iso(t)}, "req": request, "res": {"statusCode": status, "bytes": size}}


def lines(records, **options):
    return "".join(json.dumps(record, **options) + "\n" for record in records)
