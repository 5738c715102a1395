"""The routes that give a job's fields and plots."""

from fastapi import APIRouter

from service.errors import documented
from service.results import fields_route, plot_route

router = APIRouter(tags=["results"], responses=documented(404, 409))
router.include_router(fields_route.router)
router.include_router(plot_route.router)

__all__ = ["router"]
