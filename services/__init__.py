"""The processes of a robot, and the topics that join them."""

from services.support.shadowing import refuse_shadows

refuse_shadows()
