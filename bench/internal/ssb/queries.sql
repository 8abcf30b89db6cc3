-- Statements derived from the 13 queries of the Star Schema Benchmark. queries.go draws the numbered constants.

-- name: Q1.1
select sum(lo_extendedprice * lo_discount) as revenue
from lineorder, date
where lo_orderdate = d_datekey and d_year = {1} and lo_discount between {2} and lo_quantity < 25;

-- name: Q1.2
select sum(lo_extendedprice * lo_discount) as revenue
from lineorder, date
where lo_orderdate = d_datekey and d_yearmonthnum = {1} and lo_discount between {2} and lo_quantity between {3};

-- name: Q1.3
select sum(lo_extendedprice * lo_discount) as revenue
from lineorder, date
where lo_orderdate = d_datekey and d_weeknuminyear = {1} and d_year = {2}
    and lo_discount between {3} and lo_quantity between {4};

-- name: Q2.1
select sum(lo_revenue), d_year, p_brand1
from lineorder, date, part, supplier
where lo_orderdate = d_datekey and lo_partkey = p_partkey and lo_suppkey = s_suppkey
    and p_category = '{1}' and s_region = '{2}'
group by d_year, p_brand1
order by d_year, p_brand1;

-- name: Q2.2
select sum(lo_revenue), d_year, p_brand1
from lineorder, date, part, supplier
where lo_orderdate = d_datekey and lo_partkey = p_partkey and lo_suppkey = s_suppkey
    and p_brand1 between '{1}1' and '{1}8' and s_region = '{2}'
group by d_year, p_brand1
order by d_year, p_brand1;

-- name: Q2.3
select sum(lo_revenue), d_year, p_brand1
from lineorder, date, part, supplier
where lo_orderdate = d_datekey and lo_partkey = p_partkey and lo_suppkey = s_suppkey
    and p_brand1 = '{1}' and s_region = '{2}'
group by d_year, p_brand1
order by d_year, p_brand1;

-- name: Q3.1
select c_nation, s_nation, d_year, sum(lo_revenue) as revenue
from customer, lineorder, supplier, date
where lo_custkey = c_custkey and lo_suppkey = s_suppkey and lo_orderdate = d_datekey
    and c_region = '{1}' and s_region = '{1}' and d_year >= 1992 and d_year <= 1997
group by c_nation, s_nation, d_year
order by d_year asc, revenue desc;

-- name: Q3.2
select c_city, s_city, d_year, sum(lo_revenue) as revenue
from customer, lineorder, supplier, date
where lo_custkey = c_custkey and lo_suppkey = s_suppkey and lo_orderdate = d_datekey
    and c_nation = '{1}' and s_nation = '{1}' and d_year >= 1992 and d_year <= 1997
group by c_city, s_city, d_year
order by d_year asc, revenue desc;

-- name: Q3.3
select c_city, s_city, d_year, sum(lo_revenue) as revenue
from customer, lineorder, supplier, date
where lo_custkey = c_custkey and lo_suppkey = s_suppkey and lo_orderdate = d_datekey
    and (c_city = '{1}' or c_city = '{2}') and (s_city = '{1}' or s_city = '{2}') and d_year >= 1992 and d_year <= 1997
group by c_city, s_city, d_year
order by d_year asc, revenue desc;

-- name: Q3.4
select c_city, s_city, d_year, sum(lo_revenue) as revenue
from customer, lineorder, supplier, date
where lo_custkey = c_custkey and lo_suppkey = s_suppkey and lo_orderdate = d_datekey
    and (c_city = '{1}' or c_city = '{2}') and (s_city = '{1}' or s_city = '{2}') and d_yearmonth = '{3}'
group by c_city, s_city, d_year
order by d_year asc, revenue desc;

-- name: Q4.1
select d_year, c_nation, sum(lo_revenue - lo_supplycost) as profit
from date, customer, supplier, part, lineorder
where lo_custkey = c_custkey and lo_suppkey = s_suppkey and lo_partkey = p_partkey and lo_orderdate = d_datekey
    and c_region = '{1}' and s_region = '{1}' and (p_mfgr = 'MFGR#{2}' or p_mfgr = 'MFGR#{3}')
group by d_year, c_nation
order by d_year, c_nation;

-- name: Q4.2
select d_year, s_nation, p_category, sum(lo_revenue - lo_supplycost) as profit
from date, customer, supplier, part, lineorder
where lo_custkey = c_custkey and lo_suppkey = s_suppkey and lo_partkey = p_partkey and lo_orderdate = d_datekey
    and c_region = '{1}' and s_region = '{1}' and (d_year = 1997 or d_year = 1998)
    and (p_mfgr = 'MFGR#{2}' or p_mfgr = 'MFGR#{3}')
group by d_year, s_nation, p_category
order by d_year, s_nation, p_category;

-- name: Q4.3
select d_year, s_city, p_brand1, sum(lo_revenue - lo_supplycost) as profit
from date, customer, supplier, part, lineorder
where lo_custkey = c_custkey and lo_suppkey = s_suppkey and lo_partkey = p_partkey and lo_orderdate = d_datekey
    and c_region = '{1}' and s_nation = '{2}' and (d_year = 1997 or d_year = 1998) and p_category = '{3}'
group by d_year, s_city, p_brand1
order by d_year, s_city, p_brand1;
