"""Why a request gets no plan, with the codes and HTTP statuses of vroom-express."""

from typing import Any

INTERNAL, INPUT, ROUTING, TOO_LARGE = 1, 2, 3, 4
USUAL_STATUS = {INTERNAL: 500, INPUT: 400, ROUTING: 500, TOO_LARGE: 413}


class Refusal(Exception):
    def __init__(self, code: int, message: str, status: int | None = None) -> None:
        super().__init__(code, message, status)
        self.code, self.message, self.status = code, message, status or USUAL_STATUS[code]

    def body(self) -> dict[str, Any]:
        return {"code": self.code, "error": self.message}
