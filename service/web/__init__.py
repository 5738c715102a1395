"""The web page. Its files hold no secret, so they need no key; the page asks for one when the API does."""

from service.web.routes import router

__all__ = ["router"]
