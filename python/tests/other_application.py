"""A second Spark application, with a JVM of its own. It answers calls to `Programs`, one JSON line each.

It has the client only as a wheel, still zipped, and its Java is a JRE.
"""

import json
import os
import subprocess
import sys
import traceback
from pathlib import Path
from typing import Any

from programs import Programs, start_spark

ANSWER = "answer: "
JRE_MODULES = "java.se,jdk.management,jdk.net,jdk.security.auth,jdk.unsupported,jdk.charsets,jdk.localedata"


class OtherApplication:
    def __init__(self, folder: Path, s3_endpoint: str, wheel: str) -> None:
        command = [sys.executable, __file__, str(folder), s3_endpoint]
        env = {**os.environ, "PYTHONPATH": wheel, "SPARK_SUBMIT_OPTS": f"--limit-modules={JRE_MODULES}"}
        self._process = subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def call(self, method: str, *arguments: Any, **named: Any) -> Any:
        self.begin(method, *arguments, **named)
        return self.finish()

    def begin(self, method: str, *arguments: Any, **named: Any) -> None:
        print(json.dumps([method, arguments, named]), file=self._process.stdin, flush=True)

    def finish(self) -> Any:
        line = next(line for line in self._process.stdout if line.startswith(ANSWER))
        answer = json.loads(line.removeprefix(ANSWER))
        if "error" in answer:
            raise RuntimeError(answer["error"])
        return answer["result"]

    def stop(self) -> None:
        self._process.communicate(timeout=120)


def serve(folder: Path, s3_endpoint: str) -> None:
    # Another name, number of cores and warehouse than the first application's: none of them may count.
    programs = Programs(start_spark(folder, "other", 1, s3_endpoint), folder)
    # Moves Spark's counters of expressions, lambda variables and CTEs on from those of the first.
    programs.computed(
        "sql('with a as (select 1 between 0 and 2) select * from a').select(F.transform(F.array(), lambda x: x))"
    )
    for line in sys.stdin:
        method, arguments, named = json.loads(line)
        try:
            answer = {"result": getattr(programs, method)(*arguments, **named)}
        except Exception:  # noqa: BLE001 - The test that called gets it.
            answer = {"error": traceback.format_exc()}
        print(ANSWER + json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]), sys.argv[2])
