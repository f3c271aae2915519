"""Stages that sharpen what a method has fused."""
