"""jomap's weekly DAG of proposed timing plans. It reads the same connection and settings as the nightly one."""

from jomap.airflow import retiming_dag

dag = retiming_dag()
